import { constants } from 'node:os';
import { ERROR, READ, WRITE } from '../constants.js';
import { errorCode, wrongState, wrongType } from '../errors.js';
import type { Loop } from '../loop/loop.js';
import { errnoError, systemError } from '../system-error.js';
import { checkInteger } from '../validate.js';
import type { IoWatcher } from '../watchers/io.js';
import type { BatchHandlers, BatchSocket } from './batch.js';
import { type BatchQueue, MAX_QUEUED_WRITE, type Member } from './batch-queue.js';
import { Outbox } from './outbox.js';
import { closeOwned, disown, own } from './ownership.js';
import { checkReceivers } from './receivers.js';
import { CLOSED } from './wire.js';

const WOULD_BLOCK = -constants.errno.EAGAIN;

/** What the queue learns is fed to the reader watcher, so the program's callbacks run as any watcher's do. */
export class BatchMember implements BatchSocket, Member {
  fd: number;
  isWriteQueued = false;
  private readonly queue: BatchQueue;
  private readonly siblings: Set<BatchMember>;
  private readonly onData: BatchHandlers['onData'];
  private readonly onDrain: BatchHandlers['onDrain'];
  private readonly onError: BatchHandlers['onError'];
  private readonly reader: IoWatcher;
  private hasAskedToRead = false;
  private canRead: boolean;
  private isPaused = false;
  private isClosing = false;
  private failure: Error | null = null;
  /** Read, and not passed on yet. */
  private input: Buffer | null = null;
  private inputOffset = 0;
  private inputLength = 0;
  /** What the descriptor would not take, and the watcher that waits for room; made when first needed. */
  private overflow: { readonly outbox: Outbox; writer: IoWatcher | null; handed: number } | null = null;

  static {
    const names = ['backlog', 'write', 'pause', 'resume', 'close', 'destroy'];
    checkReceivers(BatchMember, (self) => self instanceof BatchMember && self.queue !== undefined, names);
  }

  constructor(loop: Loop, queue: BatchQueue, siblings: Set<BatchMember>, fd: number, handlers: BatchHandlers) {
    this.fd = fd;
    this.queue = queue;
    this.siblings = siblings;
    this.onData = handlers.onData;
    this.onDrain = handlers.onDrain;
    this.onError = handlers.onError;
    this.canRead = this.onData !== undefined;
    this.reader = loop.io(fd, READ, (_, revents) => this.onEvent(revents), { start: this.canRead });
    siblings.add(this);
    own(this.reader.loop, fd);
  }

  get backlog(): number {
    return this.overflow === null ? 0 : this.overflow.handed - this.overflow.outbox.bytesWritten;
  }

  write(buffer: Uint8Array, offset: number = 0, length?: number): boolean {
    if (!(buffer instanceof Uint8Array)) throw wrongType('buffer', 'a Buffer or a Uint8Array', buffer);
    const room = buffer.length - checkInteger('offset', offset, 0, buffer.length);
    const size = length === undefined ? room : checkInteger('length', length, 0, room);
    if (this.isClosing) throw wrongState('The socket has been closed');
    if (size > 0 && !this.tryQueue(buffer, offset, size)) {
      if (this.isWriteQueued || (this.isClear && size <= MAX_QUEUED_WRITE)) this.queue.flush();
      if (!this.tryQueue(buffer, offset, size)) this.sendAlone(buffer.subarray(offset, offset + size));
    }
    return this.isClear;
  }

  pause(): void {
    this.isPaused = true;
    if (this.failure !== null) return;
    this.reader.stop();
    if (this.input === null) return;
    // The batch's buffer is about to be used again.
    this.input = Buffer.from(this.input.subarray(this.inputOffset, this.inputOffset + this.inputLength));
    this.inputOffset = 0;
  }

  resume(): void {
    this.isPaused = false;
    if (!this.canRead) return;
    this.reader.start();
    if (this.input !== null) this.reader.feedEvent();
  }

  close(): void {
    if (this.isClosing) return;
    if (this.isWriteQueued) this.queue.flush();
    this.isClosing = true;
    if (this.failure !== null) return;
    this.stopReading();
    if (this.backlog === 0) this.destroy();
  }

  destroy(): void {
    const { fd } = this;
    if (fd === CLOSED) return;
    // The queue must not keep a number that is about to be another's.
    if (this.isWriteQueued) this.queue.flush();
    this.fd = CLOSED;
    this.isClosing = true;
    this.stop();
    this.siblings.delete(this);
    if (errorCode(this.failure) === 'EBADF') disown(this.reader.loop, fd);
    else closeOwned(this.reader.loop, fd, false);
  }

  takeReadRequest(): boolean {
    this.hasAskedToRead = false;
    return this.canRead && !this.isPaused;
  }

  readDone(bytes: Buffer, offset: number, result: number): void {
    if (result >= 0) {
      this.input = bytes;
      this.inputOffset = offset;
      this.inputLength = result;
      this.reader.feedEvent();
    } else if (result !== WOULD_BLOCK) {
      this.fail(errnoError(result, 'read'));
    }
  }

  writeFellShort(queued: Buffer, result: number): void {
    if (result >= 0 || result === WOULD_BLOCK) this.sendAlone(queued.subarray(Math.max(result, 0)));
    else this.fail(errnoError(result, 'write'));
  }

  private get isClear(): boolean {
    return this.failure === null && this.backlog === 0;
  }

  private tryQueue(buffer: Uint8Array, offset: number, size: number): boolean {
    return size <= MAX_QUEUED_WRITE && this.isClear && this.queue.queueWrite(this, buffer, offset, size);
  }

  private sendAlone(bytes: Uint8Array): void {
    if (this.failure !== null) return;
    this.overflow ??= { outbox: new Outbox(this.fd), writer: null, handed: 0 };
    const { overflow } = this;
    try {
      overflow.outbox.send([{ chunk: Buffer.from(bytes), encoding: 'binary' }]);
      overflow.handed += bytes.length;
      if (overflow.outbox.isEmpty) return;
      overflow.writer ??= this.reader.loop.io(this.fd, WRITE, (writer, revents) => this.onWritable(writer, revents));
      overflow.writer.start();
    } catch (error) {
      this.fail(error as Error);
    }
  }

  private onEvent(revents: number): void {
    const { input } = this;
    if ((revents & ERROR) !== 0) this.failure ??= systemError('EBADF', 'read');
    if (this.failure !== null) {
      this.destroy();
      if (this.onError === undefined) throw this.failure;
      this.onError(this.failure);
    } else if (input !== null) {
      this.input = null;
      if (this.inputLength === 0) this.stopReading();
      this.onData?.(input, this.inputOffset, this.inputLength);
    } else if (!this.hasAskedToRead) {
      this.hasAskedToRead = true;
      this.queue.requestRead(this);
    }
  }

  private onWritable(writer: IoWatcher, revents: number): void {
    try {
      if ((revents & ERROR) !== 0) throw systemError('EBADF', 'write');
      this.overflow?.outbox.flush();
    } catch (error) {
      this.fail(error as Error);
      return;
    }
    if (this.backlog > 0) return;
    writer.stop();
    if (this.isClosing) this.destroy();
    else this.onDrain?.();
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.stop();
    this.reader.feedEvent();
  }

  private stopReading(): void {
    this.canRead = false;
    this.input = null;
    this.reader.stop();
  }

  private stop(): void {
    this.stopReading();
    this.overflow?.writer?.stop();
    this.overflow = null;
  }
}
