import { ERROR, READ, WRITE } from '../constants.js';
import { errorCode } from '../errors.js';
import type { Loop } from '../loop/loop.js';
import { systemError } from '../system-error.js';
import type { IoWatcher } from '../watchers/io.js';
import type { TimerWatcher } from '../watchers/timer.js';
import { Outbox } from './outbox.js';
import { closeOwned, disown, moveIn, moveOut, own, type Tenant } from './ownership.js';
import { readOnce } from './read-buffer.js';
import { shutdown } from './sockets.js';
import type { Done, Piece, Receiver, Transport } from './transport.js';

export const CLOSED = -1;

export interface WireOwner extends Receiver, Tenant {
  timedOut(): void;
}

/** The watchers of one stream's descriptor. */
export class Wire implements Transport {
  fd: number;
  receiver: Receiver;
  bytesRead = 0;
  hasInputEnded = false;
  readonly loop: Loop;
  readonly outbox: Outbox;
  private readonly owner: WireOwner;
  private readonly isSocket: boolean;
  private ownsFd: boolean;
  private readonly reader: IoWatcher;
  private writer: IoWatcher | null = null;
  private timer: TimerWatcher | null = null;
  private idleSeconds = 0;
  private wantsInput = false;
  /** The writes that are done when the outbox is empty. */
  private waiting: Done[] = [];

  constructor(loop: Loop, fd: number, isSocket: boolean, ownsFd: boolean, owner: WireOwner) {
    this.reader = loop.io(fd, READ, (_, revents) => this.onReadable(revents), { start: false });
    this.loop = loop;
    this.fd = fd;
    this.isSocket = isSocket;
    this.ownsFd = ownsFd;
    this.owner = owner;
    this.receiver = owner;
    this.outbox = new Outbox(fd);
    moveIn(loop, owner);
    if (ownsFd) own(this.loop, fd);
  }

  get keepalive(): boolean {
    return this.reader.keepalive;
  }

  set keepalive(keepalive: boolean) {
    this.reader.keepalive = keepalive;
    if (this.writer !== null) this.writer.keepalive = keepalive;
  }

  /** Tells the owner whenever no byte has moved for this long; never if it is 0. */
  setIdleLimit(seconds: number): void {
    if (this.fd === CLOSED) return;
    this.idleSeconds = seconds;
    if (seconds > 0 && this.timer === null) {
      const expire = (timer: TimerWatcher) => {
        timer.stop();
        this.owner.timedOut();
      };
      // After a stall, input that came in time runs first and takes the timeout back.
      this.timer = this.loop.timer(0, 0, expire, { start: false, keepalive: false, priority: -1 });
    }
    this.timer?.again(seconds);
  }

  resume(): void {
    if (this.wantsInput || this.hasInputEnded || this.fd === CLOSED) return;
    this.wantsInput = true;
    this.reader.start();
  }

  write(pieces: Piece[], done: Done): void {
    try {
      if (this.fd === CLOSED) throw systemError('ECANCELED', 'write');
      this.outbox.send(pieces);
    } catch (error) {
      done(this.note(error));
      return;
    }
    this.touch();
    if (this.outbox.isEmpty) {
      done();
      return;
    }
    this.waiting.push(done);
    if (this.writer?.active) return;
    try {
      this.writer ??= this.loop.io(this.fd, WRITE, (writer, revents) => this.onWritable(writer, revents));
      this.writer.keepalive = this.keepalive;
      this.writer.start();
    } catch (error) {
      this.receiver.fail(this.note(error));
    }
  }

  end(done: Done): void {
    if (!this.outbox.isEmpty) {
      this.waiting.push((error) => (error ? done(error) : this.end(done)));
      return;
    }
    let failure: Error | null = null;
    try {
      if (this.isSocket && this.fd !== CLOSED) shutdown(this.fd, 1);
    } catch (error) {
      // The peer is gone, and a read will tell how.
      if (errorCode(error) !== 'ENOTCONN') failure = this.note(error);
    }
    done(failure);
  }

  close(error: Error | null): void {
    const { fd } = this;
    if (fd === CLOSED) return;
    this.fd = CLOSED;
    this.idleSeconds = 0;
    this.reader.stop();
    this.writer?.stop();
    this.timer?.stop();
    this.outbox.clear();
    moveOut(this.loop, this.owner);
    // Later, so that a callback that throws cannot keep this or another descriptor open.
    for (const done of this.waiting.splice(0)) process.nextTick(done, error ?? systemError('ECANCELED', 'write'));
    if (this.ownsFd) closeOwned(this.loop, fd, this.isSocket);
  }

  private onReadable(revents: number): void {
    // Stopping only now saves two system calls for each read of a consumer that catches up in time.
    if (!this.wantsInput && (revents & ERROR) === 0) {
      this.reader.stop();
      return;
    }
    let chunk: Buffer | null | undefined;
    try {
      if ((revents & ERROR) !== 0) throw systemError('EBADF', 'read');
      chunk = readOnce(this.fd);
    } catch (error) {
      this.receiver.fail(this.note(error));
      return;
    }
    if (chunk === undefined) return;
    if (chunk === null) {
      this.hasInputEnded = true;
      this.reader.stop();
    } else {
      this.bytesRead += chunk.length;
      this.touch();
    }
    if (!this.receiver.receive(chunk)) this.wantsInput = false;
  }

  private onWritable(writer: IoWatcher, revents: number): void {
    try {
      if ((revents & ERROR) !== 0) throw systemError('EBADF', 'write');
      this.outbox.flush();
    } catch (error) {
      this.receiver.fail(this.note(error));
      return;
    }
    this.touch();
    if (!this.outbox.isEmpty) return;
    for (const done of this.waiting.splice(0)) done();
    // A callback may have refilled the outbox.
    if (this.outbox.isEmpty) writer.stop();
  }

  private touch(): void {
    if (this.idleSeconds > 0) this.timer?.again();
  }

  /** If the program closed the descriptor itself, the number may be another's by the time of `close`. */
  private note(error: unknown): Error {
    if (errorCode(error) === 'EBADF' && this.ownsFd) {
      this.ownsFd = false;
      disown(this.loop, this.fd);
    }
    return error as Error;
  }
}
