import { types } from 'node:util';
import { wrongState, wrongType } from '../base/errors.js';
import { type LoopEntry, nameOf, showTrace } from '../base/tracing.js';
import { checkInteger, checkPriority, checkThis } from '../base/validate.js';
import { Task } from '../watchers/helpers.js';
import { CLOSED, Connection, type ConnectionSettings } from './engine/connection.js';
import { UNREAD_INPUT_SECONDS } from './time-limits.js';

/** The callbacks and the priority of one descriptor in a `Batch`. */
export interface BatchHandlers {
  /**
   * Gets `length` bytes at `offset` of a buffer that all share, valid until it returns or runs the loop.
   * A `length` of 0 is the end of the input. Without this callback, the descriptor is not read.
   */
  onData?: (buffer: Buffer, offset: number, length: number) => void;
  /** The backlog has been written. */
  onDrain?: () => void;
  /** A read or write failed, and the descriptor is closed. Without this callback, the error is thrown in the loop. */
  onError?: (error: Error) => void;
  /** From -2 to 2; the events of a higher one are served first. Default: 0. */
  priority?: number;
}

/** One descriptor in a `Batch`. */
export interface BatchSocket {
  /** The descriptor, or -1 once it is closed. */
  readonly fd: number;
  /** How many bytes the descriptor has refused so far, which wait for room. */
  readonly backlog: number;
  /** From -2 to 2. Changing it loses no input. */
  priority: number;
  /** Copies the bytes, to be written before the loop next waits. After false, wait for `onDrain` or `onError`. */
  write(buffer: Uint8Array, offset?: number, length?: number): boolean;
  /** Stops `onData` until `resume`. No input is lost. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
  /** Stops reading, and closes the descriptor once everything is written. */
  close(): void;
  /** Closes the descriptor now, dropping the backlog. */
  destroy(): void;
}

/** Limits how long a write error waits behind unread input: a socket that has paused until `onDrain` never reads it. */
const failureTimers = new WeakMap<BatchMember, Task>();

/** What the members of one batch have in common. */
export interface BatchSettings extends ConnectionSettings {
  /** Those that are open. */
  readonly members: Set<BatchMember>;
}

export class BatchMember extends Connection implements BatchSocket {
  readonly #batch: BatchSettings;
  #onData: BatchHandlers['onData'];
  readonly #onDrain: BatchHandlers['onDrain'];
  readonly #onError: BatchHandlers['onError'];
  #isClosing = false;

  constructor(batch: BatchSettings, fd: number, { onData, onDrain, onError, priority = 0 }: BatchHandlers) {
    super(batch, fd, priority, true);
    this.#batch = batch;
    batch.members.add(this);
    this.#onData = onData;
    this.#onDrain = onDrain;
    this.#onError = onError;
    batch.engine.core.insight.made(this);
    showTrace(this, this);
    this.resume();
  }

  static _isInstance(value: object): boolean {
    return #batch in value;
  }

  get backlog(): number {
    return checkThis(this, BATCH_MEMBER, 'BatchSocket')._backlog;
  }

  get priority(): number {
    return checkThis(this, BATCH_MEMBER, 'BatchSocket')._priority;
  }

  set priority(priority: number) {
    checkThis(this, BATCH_MEMBER, 'BatchSocket')._setPriority(checkPriority('priority', priority));
  }

  write(buffer: Uint8Array, offset: number = 0, length?: number): boolean {
    checkThis(this, BATCH_MEMBER, 'BatchSocket');
    const isBytes = (buffer instanceof Uint8Array && ArrayBuffer.isView(buffer)) || types.isUint8Array(buffer);
    if (!isBytes) throw wrongType('buffer', 'a Buffer or a Uint8Array', buffer);
    const room = buffer.length - checkInteger('offset', offset, 0, buffer.length);
    const size = length === undefined ? room : checkInteger('length', length, 0, room);
    if (this.#isClosing) throw wrongState('The socket has been closed');
    if (size > 0 && !this._hasFailed) this._writeBytes(buffer, offset, size);
    return !this._isBlocked && !this._hasFailed;
  }

  pause(): void {
    if (!checkThis(this, BATCH_MEMBER, 'BatchSocket').#isClosing) this._pause();
  }

  resume(): void {
    if (checkThis(this, BATCH_MEMBER, 'BatchSocket').#onData !== undefined) this._resume();
  }

  close(): void {
    if (checkThis(this, BATCH_MEMBER, 'BatchSocket').#isClosing) return;
    this.#isClosing = true;
    // Input is read and discarded, since a peer that is blocked in writing may not read either.
    this.resume();
    const hadReader = this.#onData !== undefined;
    this.#onData = hadReader ? ignore : undefined;
    this._flush();
    if (!this._isBlocked) this._onDrain();
  }

  destroy(): void {
    checkThis(this, BATCH_MEMBER, 'BatchSocket').#isClosing = true;
    if (this._hasFailed) failureTimers.get(this)?.stop();
    this.#batch.members.delete(this);
    this._close(false);
  }

  _entry(): LoopEntry {
    return { type: 'Batch', callback: nameOf(this.#onData), ...this._describe() };
  }

  protected override get _readSize(): number {
    return this.#batch.readSize;
  }

  protected _onData(bytes: Buffer, offset: number, length: number): void {
    if (this._hasFailed) failureTimers.get(this)?.again();
    this._follow(this.#onData?.(bytes, offset, length));
  }

  protected _onEnd(): void {
    this._onData(this._engine.input, 0, 0);
  }

  protected _onDrain(): void {
    if (!this.#isClosing) {
      this._follow(this.#onDrain?.());
    } else if (!this._hasFailed) {
      // Closing on unread input would send a reset, and the kernel would drop what it has yet to send.
      if (this.#onData !== undefined) this._takeInput(true);
      this.destroy();
    }
  }

  protected override _onWriteFailed(error: Error): void {
    if (!this._hasKeptInput) return;
    const timer = new Task(this._engine.core, this, 0, () => this._onFailure(error)).ref();
    failureTimers.set(this, timer.again(UNREAD_INPUT_SECONDS));
  }

  protected _onFailure(error: Error): void {
    if (this.fd === CLOSED) return;
    this.destroy();
    if (this.#onError === undefined) throw error;
    this._follow(this.#onError(error));
  }

  _abort(): void {
    this.destroy();
  }
}

const BATCH_MEMBER = BatchMember;

function ignore(): void {}
