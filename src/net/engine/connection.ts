import { AsyncResource } from 'node:async_hooks';
import { MINPRI, READ } from '../../base/constants.js';
import { codedError, errorCode } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { errnoError } from '../../base/system-error.js';
import type { LoopEntry, Trace } from '../../base/tracing.js';
import { addon } from '../../binding/addon.js';
import { copyChunk, copyRange, MAX_BYTES_PER_CHARACTER } from '../../binding/copy.js';
import { engineAddon, type OutputState } from '../../binding/engine-link.js';
import * as layout from '../../binding/layout.js';
import { closeOwned, disown, own } from '../ownership.js';
import type { Engine } from './engine.js';
import { type Lane, type Member, ROW_KEPT, ROW_TIMEOUT } from './lane.js';

export const CLOSED = -1;
export const STREAM_READ_BYTES = 64 * 1024;

/** A socket's corked writes go out at once when they add up to this much. Joining more gains nothing. */
const MAX_QUEUED_BYTES = 16 * 1024;
/** How much of a large transfer is read before the next socket has its turn. */
const LARGE_READ_BYTES = 256 * 1024;

/** Bytes, the end of the input, or the failure that follows them. */
type Input = Buffer | null | Error;

/** What the program wants of the input. 'unasked' lasts until its first read. */
type Demand = 'unasked' | 'reading' | 'paused';

/** 'failed' is final. */
type Output =
  | 'clear'
  /** The connection has a backlog. */
  | 'blocked'
  /** A read or write has failed, and the failure has been passed on or kept. */
  | 'failed';

/** 'over' once the end or a failure has been passed on or kept. */
type Supply = 'open' | 'over';

/** What a `Connection` is made with. */
export interface ConnectionSettings {
  readonly engine: Engine;
  /** SOCKET_ flags. */
  readonly options: number;
  readonly readSize: number;
}

/** The buffers for large reads, by size. The thread's connections share them, so that an idle one holds none. */
const readBuffers = new Map<number, Buffer | undefined>();

/**
 * One descriptor on its loop's engine: what `Batch` and `Handle` have in common. Input is
 * passed on in order and ahead of any failure, and is kept while the reader pauses. Output goes out in order,
 * and what the descriptor refuses waits in a backlog.
 *
 * Programs put fields of their own on the objects that extend this, hence the underscores.
 */
export abstract class Connection implements Member {
  /** -1 once it is closed. */
  fd: number;
  readonly _context: AsyncResource | null;
  declare _trace?: Trace;
  protected readonly _engine: Engine;
  readonly #id: number;
  #lane: Lane;
  #demand: Demand = 'unasked';
  #supply: Supply = 'open';
  #output: Output = 'clear';
  #ownsDescriptor: boolean;
  /** The input that came while the reader was paused, the oldest first. */
  #kept: Input[] | null = null;
  /** How many of those have been passed on. `shift` would copy a long array each time. */
  #passedCount = 0;
  #queuedBytes = 0;
  #queuedAtFlush = 0;

  constructor(
    { engine, options, readSize }: ConnectionSettings,
    fd: number,
    priority: number,
    ownsDescriptor: boolean,
  ) {
    this.fd = fd;
    this._context = engine.core.keepsAsyncContext ? new AsyncResource('EVWATCHER') : null;
    this._engine = engine;
    this.#ownsDescriptor = ownsDescriptor;
    this.#lane = engine.lane(priority - MINPRI);
    this.#id = engine.add(this, this.#lane, fd, options, readSize);
    if (ownsDescriptor) own(engine.loop, fd);
  }

  /** Unless `isOwn`, `bytes` is a shared buffer that the next read overwrites. */
  protected abstract _onData(bytes: Buffer, offset: number, length: number, isOwn: boolean): void;
  protected abstract _onEnd(): void;
  /** A read or write has failed, and all input has been passed on. Nothing more is called. */
  protected abstract _onFailure(error: Error): void;
  /** The backlog has been written. */
  protected abstract _onDrain(): void;
  abstract _abort(error: Error): void;
  abstract _entry(): LoopEntry;

  /** A write has failed. This must not call the program. `_onFailure` follows, after the input that has arrived. */
  protected _onWriteFailed(_error: Error): void {}
  /** Some of the backlog has been written. */
  protected _onProgress(): void {}
  protected _onTimeout(): void {}

  /** Whether input goes straight to the program, so that a larger read leaves no more waiting in memory. */
  protected get _isFlowing(): boolean {
    return false;
  }

  /** The most that one `_onData` may get, unless it `_isFlowing`. */
  protected get _readSize(): number {
    return STREAM_READ_BYTES;
  }

  /** Whether there is a backlog, and so `_onDrain` or a failure is to come. */
  protected get _isBlocked(): boolean {
    return this.#output === 'blocked';
  }

  protected get _hasFailed(): boolean {
    return this.#output === 'failed';
  }

  /** Whether input stands between the reader and a failure. */
  protected get _hasKeptInput(): boolean {
    return this.#kept !== null && !isFailure(this.#kept[this.#passedCount]);
  }

  protected get _backlog(): number {
    const mayHaveOne = this.fd !== CLOSED && (this._isBlocked || this._engine.link.hasWriteTrouble);
    return mayHaveOne ? Math.max(engineAddon.outputState(this.#loopId, this.#id), 0) : 0;
  }

  /** How many bytes the descriptor has taken. It must be open. */
  protected get _bytesWritten(): number {
    return engineAddon.bytesWritten(this.#loopId, this.#id);
  }

  get _holdsLoop(): boolean {
    return this.fd !== CLOSED && engineAddon.holdsLoop(this.#loopId, this.#id);
  }

  /** Its details for `loop.entries()`. */
  protected _describe(): object {
    const { fd, _backlog: backlog, _priority: priority } = this;
    return { fd, ...peerIfAny(fd), reading: this.#demand === 'reading' && this.#supply === 'open', backlog, priority };
  }

  /** Takes the result of a program's callback, so that a rejected promise is reported as a throw is. */
  protected _follow(result: unknown): void {
    if (result !== undefined) this._engine.core.insight.follow(result, this.#lane.watcher);
  }

  #become(output: Output): void {
    if (this.#output === 'failed' && output !== 'failed') throw codedError('ERR_EV_INTERNAL', 'A failure is final');
    this.#output = output;
  }

  get #loopId(): number {
    return this._engine.core.channel.loopId;
  }

  protected get _priority(): number {
    return this.#lane.level + MINPRI;
  }

  protected _setPriority(priority: number): void {
    if (priority === this._priority) return;
    const lane = this._engine.lane(priority - MINPRI);
    const isOpen = this.fd !== CLOSED;
    // Otherwise input in the new lane could overtake the rows that wait in the old one.
    if (isOpen) this.#withdrawToEnd(false);
    if (isOpen) this._engine.move(this.#id, this.#lane, lane);
    this.#lane = lane;
    if (this.#kept !== null) lane.revisit(this);
    else if (isOpen && this.#demand === 'reading') this.#setReading(true);
  }

  protected _resume(): void {
    if (this.#demand === 'reading' || this.fd === CLOSED) return;
    this.#demand = 'reading';
    if (this.#kept === null) this.#setReading(true);
    else this.#lane.revisit(this);
  }

  protected _pause(): void {
    if (this.#demand !== 'reading' || this.fd === CLOSED) return;
    this.#demand = 'paused';
    this.#setReading(false);
  }

  #setReading(isReading: boolean): void {
    if (this.#supply === 'over') return;
    engineAddon.setReading(this.#loopId, this.#id, isReading);
    this._engine.core.notifyOuters();
  }

  /** Whether reading holds the loop open. A backlog always does. */
  protected _setReferenced(isReferenced: boolean): void {
    if (this.fd !== CLOSED) engineAddon.setReferenced(this.#loopId, this.#id, isReferenced);
  }

  /** Calls `_onTimeout` in `seconds`, or with 0 never. */
  protected _setTimeout(seconds: number): void {
    if (this.fd !== CLOSED) this.#lane.setTimeout(this.#id, seconds === 0 ? null : seconds);
  }

  /**
   * READ if input is on its way to the reader, and WRITE if the backlog is about to move. A timeout asks this first,
   * since the loop may get to its timer ahead of an event that came in time.
   */
  protected get _unreportedEvents(): number {
    if (this.fd === CLOSED) return 0;
    const events = engineAddon.unreportedEvents(this.#loopId, this.#id, this.#lane.nextRow);
    return this.#kept !== null && this.#demand === 'reading' ? events | READ : events;
  }

  #takeTimeout(): void {
    if (this._unreportedEvents === 0) this._onTimeout();
    else this.#lane.setTimeout(this.#id, 0);
  }

  _takeRow(kind: number, offset: number, length: number): void {
    if (kind !== layout.ROW_DATA) {
      this.#takeOtherRow(kind, length);
    } else if (this.#demand === 'reading' && this.#kept === null) {
      this._onData(this._engine.input, offset, length, false);
    } else {
      this.#keep(Buffer.from(this._engine.input.subarray(offset, offset + length)));
    }
  }

  #takeOtherRow(kind: number, length: number): void {
    if (kind === layout.ROW_READABLE) this.#readLarge();
    else if (kind === layout.ROW_OUTPUT) this.#takeOutputChange();
    else if (kind === ROW_TIMEOUT) this.#takeTimeout();
    else if (kind === ROW_KEPT) this.#passKept();
    else {
      this.#keepEnd(length);
      this.#passKept();
    }
  }

  #readLarge(): void {
    for (let left = LARGE_READ_BYTES; left > 0 && this.fd !== CLOSED && this.#kept === null; ) {
      const size = left === LARGE_READ_BYTES && this._isFlowing ? LARGE_READ_BYTES : STREAM_READ_BYTES;
      const bytes = readBuffers.get(size) ?? Buffer.allocUnsafeSlow(size);
      const count = engineAddon.readSocket(this.#loopId, this.#id, bytes);
      const isOwn = count >= size / 2;
      readBuffers.set(size, isOwn ? undefined : bytes);
      if (count > 0) this._onData(bytes, 0, count, isOwn);
      left = count < size ? 0 : left - size;
    }
  }

  #keep(input: Input): void {
    this.#kept ??= [];
    this.#kept.push(input);
  }

  /** `state` is INPUT_ENDED or a negated errno. */
  #keepEnd(state: number): void {
    this.#supply = 'over';
    this.#keep(state === layout.INPUT_ENDED ? null : this.#noteFailure(state, 'read'));
  }

  /** Passes on one piece for each call, so that a callback which throws loses no other piece. */
  #passKept(): void {
    const kept = this.#kept;
    if (kept === null || (this.#demand !== 'reading' && !isFailure(kept[this.#passedCount]))) return;
    const input = kept[this.#passedCount++];
    if (this.#passedCount * 2 >= kept.length) this.#dropPassed();
    if (kept.length > 0) {
      this.#lane.revisit(this);
    } else {
      this.#kept = null;
      this.#setReading(true);
    }
    if (input === null) this._onEnd();
    else if (isFailure(input)) this._onFailure(input);
    else this._onData(input, 0, input.length, true);
  }

  #dropPassed(): void {
    this.#kept?.splice(0, this.#passedCount);
    this.#passedCount = 0;
  }

  /** Stops reading, and keeps what the engine has read already; with `takesUnread`, all that has arrived. */
  #withdraw(takesUnread: boolean): void {
    const bytes = engineAddon.withdrawInput(this.#loopId, this.#id, this.#lane.nextRow, takesUnread);
    const size = this._readSize;
    for (let at = 0; bytes !== null && at < bytes.length; at += size) this.#keep(bytes.subarray(at, at + size));
  }

  #withdrawToEnd(takesUnread: boolean): void {
    if (this.#supply === 'over') return;
    this.#withdraw(takesUnread);
    const state = engineAddon.inputState(this.#loopId, this.#id);
    if (state !== layout.INPUT_OPEN) this.#keepEnd(state);
  }

  /** Stops reading, and hands over all that was read and not passed on. */
  protected _takeInput(takesUnread: boolean): Input[] {
    if (this.fd !== CLOSED) this.#withdrawToEnd(takesUnread);
    this.#dropPassed();
    const kept = this.#kept ?? [];
    this.#kept = null;
    if (this.#demand === 'reading') this.#demand = 'paused';
    return kept;
  }

  #noteFailure(errno: number, syscall: string): Error {
    const error = errnoError(errno, syscall);
    this.#become('failed');
    // The program has closed the descriptor, and its number may have been reused by the time of `_close`.
    if (errorCode(error) === 'EBADF' && this.#ownsDescriptor) {
      this.#ownsDescriptor = false;
      disown(this._engine.loop, this.fd);
    }
    return error;
  }

  /** Copies the bytes. They go out with the iteration's other writes. */
  protected _writeBytes(source: Uint8Array, offset: number, length: number): void {
    if (length >= MAX_QUEUED_BYTES) {
      this.#writeBuffers([source.subarray(offset, offset + length)], false);
      return;
    }
    const { link } = this._engine;
    const at = link.reserve(length);
    copyRange(source, offset, length, link.output, at);
    this.#queue(at, length, true);
  }

  /**
   * Writes now or, if `isCorked`, with the iteration's other writes. Large buffers are not copied, and must
   * stay as they are while it is blocked. Returns the number of bytes.
   */
  protected _writePieces(pieces: Piece[], isCorked: boolean): number {
    let weight = 0;
    for (let i = 0; i < pieces.length; i++) weight += pieces[i].chunk.length;
    if (weight >= MAX_QUEUED_BYTES) {
      const buffers = pieces.map(({ chunk, encoding }) =>
        typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk,
      );
      this.#writeBuffers(buffers, true);
      return buffers.reduce((size, buffer) => size + buffer.length, 0);
    }
    const { link } = this._engine;
    const start = link.reserve(weight * MAX_BYTES_PER_CHARACTER);
    let at = start;
    for (let i = 0; i < pieces.length; i++) at += copyChunk(pieces[i].chunk, pieces[i].encoding, link.output, at);
    if (at > start) this.#queue(start, at - start, isCorked);
    return at - start;
  }

  #queue(at: number, length: number, isCorked: boolean): void {
    const engine = this._engine;
    const { link } = engine;
    const queuedBytes = length + (this.#queuedAtFlush === link.flushCount ? this.#queuedBytes : 0);
    link.addWrite(this.#id, at, length);
    if (!isCorked || queuedBytes >= MAX_QUEUED_BYTES || this.#output === 'blocked') {
      this._flush();
      return;
    }
    this.#queuedBytes = queuedBytes;
    this.#queuedAtFlush = link.flushCount;
    if (at === 0) engine.expectWrites();
    engine.core.preemption.noteWrite(this.#lane.level);
    if (link.hasWriteTrouble) this.#noteOutput(engineAddon.outputState(this.#loopId, this.#id));
  }

  #writeBuffers(buffers: Uint8Array[], keepsBuffers: boolean): void {
    this.#queuedBytes = 0;
    this.#noteOutput(engineAddon.writeBuffers(this.#loopId, this.#id, buffers, keepsBuffers));
  }

  /** Writes what is queued now. */
  protected _flush(): void {
    this.#queuedBytes = 0;
    if (this.fd !== CLOSED) this.#noteOutput(engineAddon.flushSocket(this.#loopId, this.#id));
  }

  /** This never goes from 'blocked' to 'clear'. Only a row does, so that `_onDrain` is sure to follow. */
  #noteOutput(state: OutputState): void {
    if (state === 0) return;
    this._engine.core.notifyOuters();
    if (this.#output === 'failed') return;
    if (state > 0) this.#become('blocked');
    else this.#failWriting(state);
  }

  #takeOutputChange(): void {
    const state = engineAddon.outputState(this.#loopId, this.#id);
    this.#noteOutput(state);
    if (state < 0 || this.#output !== 'blocked') return;
    this._onProgress();
    if (state > 0) return;
    this.#become('clear');
    this._onDrain();
  }

  #failWriting(errno: number): void {
    const error = this.#noteFailure(errno, 'write');
    if (this.#demand !== 'unasked' && this.#supply === 'open') {
      this.#withdraw(true);
      // Once a write has consumed ECONNRESET, a read reports an end of input that the peer never sent.
      const hasEnded = engineAddon.inputState(this.#loopId, this.#id) === layout.INPUT_ENDED;
      if (hasEnded && errorCode(error) === 'EPIPE') this.#keep(null);
    }
    this.#supply = 'over';
    this.#keep(error);
    this.#lane.revisit(this);
    this._onWriteFailed(error);
  }

  /** The part of the backlog that came from corked writes, and so may have been reported as written. */
  protected _takeCorked(): Buffer | null {
    this._flush();
    return this._isBlocked && this.fd !== CLOSED ? engineAddon.corkedBacklog(this.#loopId, this.#id) : null;
  }

  /** Tries once more to send what is queued, leaves the engine, and closes the descriptor if the connection owns it. */
  protected _close(isSocket: boolean): void {
    const { fd } = this;
    if (fd === CLOSED) return;
    const { core, link, loop } = this._engine;
    // Picks up a write error that the addon has not reported yet.
    const state = core.isOpen && link.hasWriteTrouble ? engineAddon.outputState(this.#loopId, this.#id) : 0;
    if (state < 0) this.#noteFailure(state, 'write');
    this.fd = CLOSED;
    this.#kept = null;
    try {
      this._engine.remove(this.#id, this.#lane);
    } finally {
      if (this.#ownsDescriptor) closeOwned(loop, fd, isSocket);
    }
  }
}

export function isFailure(input: Input): input is Error {
  return input !== null && !ArrayBuffer.isView(input);
}

/** A pipe has no peer address, and nor has a connection that is lost. */
function peerIfAny(fd: number): Pick<LoopEntry, 'peer'> {
  try {
    return { peer: { ...addon.remoteAddress(fd) } };
  } catch {
    return {};
  }
}
