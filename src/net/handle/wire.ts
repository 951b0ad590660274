import { READ, WRITE } from '../../base/constants.js';
import { errorCode } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { systemError } from '../../base/system-error.js';
import { type LoopEntry, Trace } from '../../base/tracing.js';
import { copyRange } from '../../binding/copy.js';
import { SOCKET_CORKED, SOCKET_FRESH, SOCKET_KEEPS_INPUT } from '../../binding/layout.js';
import type { Loop } from '../../loop/loop.js';
import { Task } from '../../watchers/helpers.js';
import { CLOSED, Connection, STREAM_READ_BYTES } from '../engine/connection.js';
import { Engine } from '../engine/engine.js';
import { linger } from '../engine/lingering.js';
import { shutdown } from '../sockets.js';
import type { HandleSettings } from './handle-options.js';
import type { Done, InputSink, Transport } from './transport.js';

const LAST_STDIO_FD = 2;

export type Direction = 'read' | 'write';

export interface WireOwner extends InputSink {
  /** The loop is being destroyed. */
  onLoopDestroyed(error: Error): void;
  /** Without a `direction`, no byte has moved either way. */
  timedOut(direction?: Direction): void;
  isFlowing(): boolean;
  /** The name of the function that gets the input. */
  nameReader(): string;
}

/** The connection under a `Handle`. Its sink may keep each buffer of input, and each write has a callback. */
export class Wire extends Connection implements Transport {
  sink: InputSink;
  bytesRead = 0;
  /** How many bytes it has been given to write. */
  bytesGiven = 0;
  hasOutputEnded = false;
  /** Called when `bytesWritten` may have grown. It must not call the program. */
  onWritten: (() => void) | null = null;
  isCorked: boolean;
  private readonly owner: WireOwner;
  private readonly isSocket: boolean;
  private idleSeconds = 0;
  private readTimer: Task | null = null;
  private writeTimer: Task | null = null;
  private finalBytesWritten = 0;
  /** The callbacks of the writes that are in the backlog. */
  private waiting: Done[] = [];

  constructor(
    { loop, isFreshSocket, autocork, priority, origin }: HandleSettings,
    fd: number,
    isSocket: boolean,
    owner: WireOwner,
  ) {
    const options = SOCKET_KEEPS_INPUT | (isFreshSocket ? SOCKET_FRESH : 0) | (autocork ? SOCKET_CORKED : 0);
    const ownsDescriptor = isFreshSocket || fd > LAST_STDIO_FD;
    super({ engine: Engine.of(loop), options, readSize: STREAM_READ_BYTES }, fd, priority, ownsDescriptor);
    this.isCorked = autocork;
    this.isSocket = isSocket;
    this.owner = owner;
    this.sink = owner;
    if (loop.trace) this._trace = new Trace(origin);
  }

  _entry(): LoopEntry {
    return { type: 'Handle', callback: this.owner.nameReader(), ...this._describe() };
  }

  get bytesWritten(): number {
    return this.fd === CLOSED ? this.finalBytesWritten : this._bytesWritten;
  }

  /** How many bytes the descriptor has refused. */
  get backlog(): number {
    return this._backlog;
  }

  get loop(): Loop {
    return this._engine.loop;
  }

  /** Whether TLS stands between the wire and its owner. */
  get isEncrypted(): boolean {
    return this.sink !== this.owner;
  }

  get priority(): number {
    return this._priority;
  }

  set priority(priority: number) {
    if (priority === this._priority) return;
    this._setPriority(priority);
    for (const timer of [this.readTimer, this.writeTimer]) if (timer?.active) timer.priority = priority;
  }

  setReferenced(isReferenced: boolean): void {
    this._setReferenced(isReferenced);
  }

  /** Tells the owner whenever no byte has moved for this long; never if it is 0. */
  setIdleLimit(seconds: number): void {
    this.idleSeconds = seconds;
    this._setTimeout(seconds);
  }

  /** Tells the owner every time that no byte has moved in this direction for this long, until the direction ends. */
  setSilenceLimit(direction: Direction, seconds: number): void {
    const expire = (): void => {
      if ((this._unreportedEvents & (direction === 'read' ? READ : WRITE)) === 0) this.owner.timedOut(direction);
      else timer.set(0, seconds);
    };
    const timer: Task = new Task(this.loop._core, this, this.priority, expire).set(seconds, seconds).start();
    if (direction === 'read') this.readTimer = timer;
    else this.writeTimer = timer;
  }

  resume(): void {
    this._resume();
  }

  pause(): void {
    if (!this._hasFailed) this._pause();
  }

  write(pieces: Piece[], done: Done): void {
    if (this.fd === CLOSED) {
      done(systemError('ECANCELED', 'write'));
      return;
    }
    if (!this._hasFailed) this.bytesGiven += this._writePieces(pieces, this.isCorked);
    this._onProgress();
    if (this._isBlocked || this._hasFailed) this.wait(done);
    else done();
  }

  flush(): void {
    if (this.isCorked) this._flush();
  }

  end(done: Done): void {
    this.flush();
    if (this._isBlocked || this._hasFailed) {
      this.wait((error) => (error ? done(error) : this.end(done)));
      return;
    }
    let failure: Error | null = null;
    try {
      if (this.isSocket && this.fd !== CLOSED) shutdown(this.fd, 1);
    } catch (error) {
      // ENOTCONN means that the peer is gone. The next read reports how.
      if (errorCode(error) !== 'ENOTCONN') failure = error as Error;
    }
    this.hasOutputEnded = true;
    this.writeTimer?.stop();
    done(failure);
  }

  private wait(done: Done): void {
    this.waiting.push(done);
    // If no input is ahead of the failure, the handle learns of it before the write returns.
    if (!this._hasFailed || this._hasKeptInput) return;
    for (const error of this._takeInput(false)) this._onFailure(error as Error);
  }

  close(): Done[] {
    if (this.fd === CLOSED) return [];
    this.readTimer?.stop();
    this.writeTimer?.stop();
    try {
      if (this.isCorked) linger(this._engine, this.fd, this._takeCorked());
      this.finalBytesWritten = this._bytesWritten;
    } finally {
      this._close(this.isSocket);
    }
    this.onWritten?.();
    return this.waiting.splice(0);
  }

  protected override get _isFlowing(): boolean {
    return !this.isEncrypted && this.owner.isFlowing();
  }

  protected _onData(bytes: Buffer, offset: number, length: number, isOwn: boolean): void {
    this.bytesRead += length;
    this.readTimer?.again();
    this.postponeIdleLimit();
    if (!this.sink.receive(isOwn ? bytes.subarray(offset, offset + length) : copyOf(bytes, offset, length)))
      this.pause();
  }

  protected _onEnd(): void {
    this.readTimer?.stop();
    this.sink.receive(null);
  }

  protected _onDrain(): void {
    for (const done of this.waiting.splice(0)) done();
  }

  protected override _onProgress(): void {
    if (this.writeTimer?.active) this.writeTimer.again();
    this.postponeIdleLimit();
    this.onWritten?.();
  }

  private postponeIdleLimit(): void {
    if (this.idleSeconds > 0) this._setTimeout(this.idleSeconds);
  }

  protected override _onTimeout(): void {
    this.owner.timedOut();
  }

  /** The handle takes all input that has arrived, even if its buffer is full, and then holds the failure back itself. */
  protected override _onWriteFailed(): void {
    if (this._hasKeptInput) this._resume();
  }

  protected _onFailure(error: Error): void {
    this.sink.fail(error);
  }

  _abort(error: Error): void {
    this.owner.onLoopDestroyed(error);
  }
}

function copyOf(bytes: Buffer, offset: number, length: number): Buffer {
  const chunk = Buffer.allocUnsafe(length);
  copyRange(bytes, offset, length, chunk, 0);
  return chunk;
}
