import { errorCode } from '../base/errors.js';
import { systemError } from '../base/system-error.js';
import { copyRange } from '../binding/engine-link.js';
import { SOCKET_FRESH, SOCKET_KEEPS_INPUT, SOCKET_PROMISES } from '../binding/layout.js';
import { CLOSED, Connection, type Piece, STREAM_READ_BYTES } from './engine/connection.js';
import { Engine } from './engine/engine.js';
import { linger } from './engine/lingering.js';
import { STREAM_RING_OPTION } from './engine/ring-setting.js';
import type { HandleSettings } from './handle-options.js';
import { shutdown } from './sockets.js';
import type { Done, Receiver, Transport } from './transport.js';

const LAST_STDIO_FD = 2;

export interface WireOwner extends Receiver {
  /** The loop is being destroyed. */
  evict(error: Error): void;
  timedOut(): void;
}

/** A stream's connection: it gives buffers to keep, and tells each write when it is done. */
export class Wire extends Connection implements Transport {
  receiver: Receiver;
  bytesRead = 0;
  hasInputEnded = false;
  isCorked: boolean;
  private readonly owner: WireOwner;
  private readonly isSocket: boolean;
  private idleSeconds = 0;
  private finalBytesWritten = 0;
  /** The writes that are done when the backlog is gone. */
  private waiting: Done[] = [];

  constructor({ loop, isFreshSocket, autocork }: HandleSettings, fd: number, isSocket: boolean, owner: WireOwner) {
    const options =
      SOCKET_KEEPS_INPUT | STREAM_RING_OPTION | (isFreshSocket ? SOCKET_FRESH : 0) | (autocork ? SOCKET_PROMISES : 0);
    super(Engine.of(loop), fd, options, STREAM_READ_BYTES, isFreshSocket || fd > LAST_STDIO_FD);
    this.isCorked = autocork;
    this.isSocket = isSocket;
    this.owner = owner;
    this.receiver = owner;
  }

  get bytesWritten(): number {
    return this.fd === CLOSED ? this.finalBytesWritten : this._bytesWritten;
  }

  setReferenced(isReferenced: boolean): void {
    this._setReferenced(isReferenced);
  }

  /** Tells the owner whenever no byte has moved for this long; never if it is 0. */
  setIdleLimit(seconds: number): void {
    this.idleSeconds = seconds;
    this._setTimeout(seconds);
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
    if (!this._hasFailed) this._writePieces(pieces, this.isCorked);
    this._onProgress();
    if (this._isBlocked || this._hasFailed) this.wait(done);
    else done();
  }

  end(done: Done): void {
    if (this.isCorked) this._flush();
    if (this._isBlocked || this._hasFailed) {
      this.wait((error) => (error ? done(error) : this.end(done)));
      return;
    }
    let failure: Error | null = null;
    try {
      if (this.isSocket && this.fd !== CLOSED) shutdown(this.fd, 1);
    } catch (error) {
      // The peer is gone, and a read will tell how.
      if (errorCode(error) !== 'ENOTCONN') failure = error as Error;
    }
    done(failure);
  }

  private wait(done: Done): void {
    this.waiting.push(done);
    // With no input to come first, the writer hears of it before its call returns.
    if (!this._hasFailed || this._hasKeptInput) return;
    for (const error of this._takeInput(false)) this._onFailure(error as Error);
  }

  close(): Done[] {
    if (this.fd === CLOSED) return [];
    try {
      if (this.isCorked) linger(this._engine, this.fd, this._takePromised());
      this.finalBytesWritten = this._bytesWritten;
    } finally {
      this._close(this.isSocket);
    }
    return this.waiting.splice(0);
  }

  protected _onData(bytes: Buffer, offset: number, length: number, isOwn: boolean): void {
    this.bytesRead += length;
    this._onProgress();
    if (!this.receiver.receive(isOwn ? bytes.subarray(offset, offset + length) : copyOf(bytes, offset, length)))
      this.pause();
  }

  protected _onEnd(): void {
    this.hasInputEnded = true;
    this.receiver.receive(null);
  }

  protected _onDrain(): void {
    for (const done of this.waiting.splice(0)) done();
  }

  protected override _onProgress(): void {
    if (this.idleSeconds > 0) this._setTimeout(this.idleSeconds);
  }

  protected override _onTimeout(): void {
    this.owner.timedOut();
  }

  /** The stream takes what has arrived even if it is full, and itself holds the failure back. */
  protected override _onWriteFailed(): void {
    if (this._hasKeptInput) this._resume();
  }

  protected _onFailure(error: Error): void {
    this.receiver.fail(error);
  }

  _evict(error: Error): void {
    this.owner.evict(error);
  }
}

function copyOf(bytes: Buffer, offset: number, length: number): Buffer {
  const chunk = Buffer.allocUnsafe(length);
  copyRange(bytes, offset, length, chunk, 0);
  return chunk;
}
