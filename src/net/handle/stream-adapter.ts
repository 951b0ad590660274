import { Duplex, type DuplexOptions, type Stream } from 'node:stream';
import { afterThisCall } from '../../base/defer.js';
import type { Piece } from '../../base/node-internals.js';
import type { StreamKind } from '../../binding/net.js';
import { forgetForeignPipes, noteForeignPipe } from './foreign-pipes.js';
import type { HandleState } from './handle-state.js';
import { readableState } from './stream-state.js';
import { callAs, isLoopsTick, soon } from './stream-ticks.js';
import type { Done } from './transport.js';
import { writeLimiter } from './write-limit.js';

type Listener = Parameters<Duplex['on']>[1];

/** Each comes once, and a program may listen for it only after the run. */
const LAST_EVENTS: unknown[] = ['end', 'finish', 'error', 'close'];
const MAX_UNHEARD = 1024;

/** The latest of those events that nobody listened for in a blocking run. They come again when Node has its turn. */
const unheard: (() => void)[] = [];

function emitLater(emit: () => void): void {
  if (unheard.length === 0) afterThisCall(emitUnheard);
  if (unheard.push(emit) > MAX_UNHEARD) unheard.shift();
}

function emitUnheard(): void {
  for (const emit of unheard.splice(0)) process.nextTick(emit);
}

let lastCallback: unknown;
let lastWrapper: unknown;

/**
 * Wraps a callback of the program's, so that its ticks do not count as the handle's. Writes in a row that have the same
 * callback get the same wrapper, since Node then gives them one tick.
 */
function asProgramCode(callback: unknown): unknown {
  if (typeof callback !== 'function') return callback;
  if (callback !== lastCallback) {
    lastCallback = callback;
    lastWrapper = (...args: unknown[]) => {
      lastCallback = lastWrapper = undefined;
      callAs(null, callback as Listener, undefined, args);
    };
  }
  return lastWrapper;
}

/**
 * Shows a `HandleState` as a `Duplex`. Each method of Node's that can queue a tick is called through `callAs` for the
 * handle, and each way out of Node's code goes through `callAs` for none: see stream-ticks.ts.
 */
export class StreamAdapter extends Duplex {
  // Private in earnest: `http` and others put fields of their own on a socket.
  readonly #state: HandleState;
  readonly #checkWriteLimit: (() => boolean) | null;
  #isTakingBack = false;

  static {
    Object.defineProperty(StreamAdapter.prototype, 'readableLength', {
      configurable: true,
      get(this: StreamAdapter): number {
        return readableState(this).length + this.#state.input.length;
      },
    });
  }

  /** @internal */
  constructor(state: HandleState, { readable, writable }: StreamKind) {
    const { allowHalfOpen, maxWriteBuffer } = state.settings;
    super({ allowHalfOpen, readable, writable, decodeStrings: false } as DuplexOptions);
    this.#state = state;
    this.#checkWriteLimit = maxWriteBuffer === Infinity ? null : writeLimiter(this, state.wire, maxWriteBuffer);
    // After each chunk, Node would queue a tick to ask for the next. The handle reads on by itself while there is room.
    readableState(this).readingMore = true;
  }

  #asStreamCode<Result>(method: (...args: never[]) => Result, args: unknown[]): Result {
    return callAs(this.#state.wire, method, this, args);
  }

  #doneAsStreamCode(done: Done): Done {
    return (error) => this.#asStreamCode(done, [error]);
  }

  /** @internal */
  override emit(...args: [name: string | symbol, ...values: unknown[]]): boolean {
    const name = args[0];
    if (this.#isTakingBack) return false;
    if (name === 'pipe') this.#notePipe(args[1] as Stream);
    if (!isLoopsTick() || !LAST_EVENTS.includes(name) || this.listenerCount(name) > 0) {
      return callAs(null, super.emit, this, args);
    }
    callAs(null, emitLater, undefined, [() => this.emit(...args)]);
    return false;
  }

  /** @internal */
  override on(name: string | symbol, listener: Listener): this {
    if (name !== 'readable') return super.on(name, listener);
    this.#state.useAsStream();
    return this.#asStreamCode(super.on, [name, listener]);
  }

  /** @internal */
  override removeListener(name: string | symbol, listener: Listener): this {
    if (name !== 'readable') return super.removeListener(name, listener);
    return this.#asStreamCode(super.removeListener, [name, listener]);
  }

  /** @internal */
  override removeAllListeners(...args: unknown[]): this {
    return this.#asStreamCode(super.removeAllListeners, args);
  }

  /** @internal */
  override push(...args: unknown[]): boolean {
    return this.#asStreamCode(super.push, args);
  }

  /** @internal */
  override unshift(...args: unknown[]): void {
    this.#asStreamCode(super.unshift, args);
    callAs(null, this.#state.onUnshifted, this.#state, []);
  }

  /** @internal */
  override read(size?: number): unknown {
    // Node's stream code calls this too.
    return callAs(null, this.#read, this, [size]);
  }

  #read(size: number | undefined): unknown {
    const state = this.#state;
    if (size !== 0) state.useAsStream();
    try {
      const chunk = this.#asStreamCode(super.read, [size]);
      state.heldFailure?.noteRead(size, chunk);
      return chunk;
    } catch (error) {
      // A 'data' listener has thrown, which also ends the loop in which Node was emptying the stream's buffer.
      soon(state.wire, () => {
        while (this.readableFlowing && this.read() !== null);
      });
      throw error;
    }
  }

  /** @internal */
  override resume(): this {
    // First, so that input which was waiting is emitted in a tick, and not from within this call.
    this.#state.useAsStream();
    return this.#asStreamCode(super.resume, []);
  }

  /** @internal */
  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    if (destination instanceof StreamAdapter) return this.#asStreamCode(super.pipe<T>, [destination, options]);
    super.pipe(destination, options);
    this.#notePipe(destination as unknown as Stream);
    return destination;
  }

  #notePipe(other: Stream): void {
    if (!(other instanceof StreamAdapter) && !this.destroyed) noteForeignPipe(this, other);
  }

  /** @internal */
  override write(chunk: unknown, encoding?: unknown, callback?: unknown): boolean {
    if (typeof encoding === 'function') return StreamAdapter.prototype.write.call(this, chunk, undefined, encoding);
    // A write that is refused stays unfinished in the stream, which holds the writer back.
    const isRefused = this.#state.heldFailure?.refuseWrite(callback) ?? false;
    const done = isRefused ? undefined : asProgramCode(callback);
    // A write that the stream accepts queues its ticks from the `done` of `_writev`.
    const hasRoom = this.writable
      ? super.write(chunk, encoding as BufferEncoding, done as Done)
      : this.#asStreamCode(super.write, [chunk, encoding, done]);
    return (this.#checkWriteLimit?.() ?? true) && hasRoom && !isRefused;
  }

  /** @internal */
  override end(...args: unknown[]): this {
    this.#asStreamCode(super.end, args.map(asProgramCode));
    this.#checkWriteLimit?.();
    return this;
  }

  /** @internal */
  override destroy(error?: unknown, callback?: unknown): this {
    return this.#asStreamCode(super.destroy, [error, asProgramCode(callback)]);
  }

  /** @internal */
  override _read(): void {
    const { transport } = this.#state;
    callAs(null, transport.resume, transport, []);
  }

  /** @internal */
  override _writev(pieces: Piece[], done: Done): void {
    callAs(null, this.#state.write, this.#state, [pieces, this.#doneAsStreamCode(done)]);
  }

  /** @internal */
  override _final(done: Done): void {
    callAs(null, this.#state.end, this.#state, [this.#doneAsStreamCode(done)]);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    forgetForeignPipes(this);
    callAs(null, this.#state.destroy, this.#state, [error, this.#doneAsStreamCode(done)]);
  }

  /** @internal */
  _takeBuffered(): Buffer {
    const chunks: Buffer[] = [];
    this.#isTakingBack = true;
    try {
      while (readableState(this).length > 0) chunks.push(this.#asStreamCode(super.read, []));
    } finally {
      this.#isTakingBack = false;
    }
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  }
}

StreamAdapter.prototype.addListener = StreamAdapter.prototype.on;
StreamAdapter.prototype.off = StreamAdapter.prototype.removeListener;
