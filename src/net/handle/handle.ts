import type { TLSSocket } from 'node:tls';
import { wrongState } from '../../base/errors.js';
import { showTrace } from '../../base/tracing.js';
import { checkFd, checkFunction, checkInteger, checkObject, checkPriority } from '../../base/validate.js';
import { type StreamKind, streamAddon } from '../../binding/net.js';
import { runStack } from '../../core/run-stack.js';
import type { Loop } from '../../loop/loop.js';
import { adoptCallback, type ResultCallback, type Settle } from '../callbacks.js';
import { checkThisInMembers } from '../check-this.js';
import { DelimitedFraming } from '../frames/delimited.js';
import { ChunkFraming, encodeJson, type Framing, JsonFraming, LINE } from '../frames/framings.js';
import {
  checkPrefix,
  encodeNetstring,
  encodePrefixed,
  NetstringFraming,
  PrefixedFraming,
  type PrefixOptions,
} from '../frames/sized.js';
import { type Form, promised, warnIfBlocked } from '../promises.js';
import { Drains } from './drains.js';
import { checkHandleOptions, type HandleOptions, HandleSettings } from './handle-options.js';
import { HandleState } from './handle-state.js';
import { findWrapper, serveWrapper } from './node-wrapper.js';
import { checkMilliseconds, ifSupported, SocketStream } from './socket-stream.js';
import { bufferedWrites, readableState } from './stream-state.js';
import { type StartTlsOptions, TlsLayer } from './tls-layer.js';
import { ignore } from './transport.js';

const SOCKET: StreamKind = { readable: true, writable: true, isSocket: true, isKeyboard: false };
const STDOUT = 1;
const STDERR = 2;

/**
 * A socket, pipe or terminal as a `stream.Duplex` on a loop. Node's `http` and `tls` accept it in
 * place of a `net.Socket`, whose names and units it keeps.
 */
export class Handle extends SocketStream {
  readonly #state: HandleState;
  /** Others may be waiting for the same input, so it reads only while the program does. */
  readonly #readsOnDemand: boolean;

  /** The inactivity timeout in **milliseconds**, if one was set. As on `net.Socket`, assigning to it sets none. */
  timeout: number | undefined;

  static {
    checkThisInMembers(Handle);
  }

  /** @internal */
  static override _isInstance(value: object): boolean {
    return #state in value;
  }

  /** Takes `fd` over, and closes it when destroyed, unless it is 0, 1 or 2. */
  constructor(fd: number, options: HandleOptions = {}) {
    checkFd(fd);
    const settings = options instanceof HandleSettings ? options : checkHandleOptions(options);
    const { timeout, isFreshSocket } = settings;
    const kind = isFreshSocket ? SOCKET : streamAddon.describeStream(fd);
    const state = new HandleState(fd, settings, kind);
    super(state, kind);
    state.stream = this;
    this.#state = state;
    this.#readsOnDemand = kind.isKeyboard || (!isFreshSocket && (fd === STDOUT || fd === STDERR));
    showTrace(this, state.wire);
    if (timeout > 0) this.timeout = Math.min(timeout * 1000, Number.MAX_VALUE);
    if (kind.readable && !this.#readsOnDemand) this.read(0);
  }

  /** The descriptor, or -1 once the handle is destroyed. */
  get fd(): number {
    return this.#state.wire.fd;
  }

  /** The loop that it runs on. */
  get loop(): Loop {
    return this.#state.settings.loop;
  }

  /** From -2 to 2; the events of a higher one are served first. Changing it loses no input. */
  get priority(): number {
    return this.#state.wire.priority;
  }

  set priority(priority: number) {
    this.#state.wire.priority = checkPriority('priority', priority);
  }

  /** How many bytes have been read from the descriptor. */
  get bytesRead(): number {
    return this.#state.wire.bytesRead;
  }

  /** How many bytes the descriptor has taken. */
  get bytesWritten(): number {
    return this.#state.wire.bytesWritten;
  }

  /**
   * Emits `'timeout'` after this many **milliseconds** in which no byte moved, and leaves the handle
   * open, as `net.Socket` does. 0 turns it off. Replaces the `timeout` option.
   */
  setTimeout(milliseconds: number, callback?: () => void): this {
    checkMilliseconds('milliseconds', milliseconds);
    if (callback !== undefined) {
      this[milliseconds === 0 ? 'off' : 'once']('timeout', checkFunction('callback', callback));
    }
    this.timeout = milliseconds;
    this.#state.isTimeoutFatal = false;
    this.#state.wire.setIdleLimit(milliseconds / 1000);
    return this;
  }

  /** Lets the handle hold `run()` and the process open, as it does at first. */
  ref(): this {
    this.#state.wire.setReferenced(true);
    return this;
  }

  /** Undoes `ref`. Writes that are not done still hold them open. */
  unref(): this {
    this.#state.wire.setReferenced(false);
    return this;
  }

  /** Destroys the handle so that a TCP peer sees `ECONNRESET`. */
  resetAndDestroy(): this {
    ifSupported(this.fd, (fd) => streamAddon.resetOnClose(fd));
    this.#state.wire.isCorked = false;
    return this.destroy();
  }

  /**
   * The next line as UTF-8, without its LF or CRLF. The last may lack one; after it comes `null`. Here and in
   * the other reads, the loop itself calls `cb`, also in a blocking run.
   */
  readLine(cb: ResultCallback<string | null>): void;
  /** The same as a promise. */
  readLine(): Promise<string | null>;
  readLine(cb?: ResultCallback<string | null>): unknown {
    const state = this.#state;
    const { loop } = state.settings;
    const callback = cb === undefined ? null : adoptCallback(loop, cb);
    const line = state.takeReadyLine();
    if (line === null) return this.#read('readLine(cb)', () => LINE, cb);
    if (state.wire.isEncrypted) warnIfBlocked(loop, 'TLS');
    if (callback === null) {
      // Watching for a run that begins later takes a second promise, which costs as much as the rest of the read.
      if (runStack.isBlocking) warnIfBlocked(loop, 'readLine(cb)');
      return Promise.resolve(line);
    }
    state.frameCallback = cb;
    return state.callInOrder(callback, null, line);
  }

  /** Exactly `size` bytes, or `null` if the input has ended. */
  readChunk(size: number, cb: ResultCallback<Buffer | null>): void;
  /** The same as a promise. */
  readChunk(size: number): Promise<Buffer | null>;
  readChunk(size: number, cb?: ResultCallback<Buffer | null>): unknown {
    return this.#read('readChunk(size, cb)', (limit) => new ChunkFraming(checkInteger('size', size, 0, limit)), cb);
  }

  /** The next JSON value, with or without white space between values; `undefined` if the input has ended. */
  readJson(cb: ResultCallback<unknown>): void;
  /** The same as a promise. */
  readJson(): Promise<unknown>;
  readJson(cb?: ResultCallback<unknown>): unknown {
    return this.#read('readJson(cb)', () => new JsonFraming(), cb);
  }

  /** The bytes ahead of the next `delimiter`, which is dropped, or `null` if the input has ended. */
  readUntil(delimiter: string | Uint8Array, cb: ResultCallback<Buffer | null>): void;
  /** The same as a promise. */
  readUntil(delimiter: string | Uint8Array): Promise<Buffer | null>;
  readUntil(delimiter: string | Uint8Array, cb?: ResultCallback<Buffer | null>): unknown {
    return this.#read('readUntil(delimiter, cb)', () => new DelimitedFraming(delimiter), cb);
  }

  /** As many bytes as the integer ahead of them says, or `null` if the input has ended. */
  readPrefixed(options: PrefixOptions, cb: ResultCallback<Buffer | null>): void;
  /** The same as a promise. */
  readPrefixed(options: PrefixOptions): Promise<Buffer | null>;
  readPrefixed(options: PrefixOptions, cb?: ResultCallback<Buffer | null>): unknown {
    return this.#read('readPrefixed(options, cb)', (limit) => new PrefixedFraming(checkPrefix(options), limit), cb);
  }

  /** The content of the next netstring, such as `5:hello,`, or `null` if the input has ended. */
  readNetstring(cb: ResultCallback<Buffer | null>): void;
  /** The same as a promise. */
  readNetstring(): Promise<Buffer | null>;
  readNetstring(cb?: ResultCallback<Buffer | null>): unknown {
    return this.#read('readNetstring(cb)', (limit) => new NetstringFraming(limit), cb);
  }

  /** Writes a value for `readJson`. Only a number, a boolean or `null` is followed by an LF. Returns as `write` does. */
  writeJson(value: unknown): boolean {
    return this.write(encodeJson(value), 'utf8');
  }

  /** Writes a frame for `readPrefixed`, a string as UTF-8. Returns as `write` does. */
  writePrefixed(data: string | Uint8Array, options: PrefixOptions): boolean {
    return this.write(encodePrefixed(data, options));
  }

  /** Writes a netstring, a string as UTF-8. Returns as `write` does. */
  writeNetstring(data: string | Uint8Array): boolean {
    return this.write(encodeNetstring(data));
  }

  /** Calls `cb` when the kernel has all that was written before the call, or with an error if it never will. */
  drained(cb: ResultCallback<void>): void;
  /** The same as a promise. */
  drained(): Promise<void>;
  drained(cb?: ResultCallback<void>): unknown {
    return this.#inEitherForm('drained(cb)', cb, (settle) => {
      const state = this.#state;
      state.drains ??= new Drains(this, state.wire);
      state.drains.add(settle, state.failure, state.wire.isEncrypted);
    });
  }

  /**
   * Switches this handle to TLS, and resolves to it after the handshake. What was written before the
   * call is sent as it is; what is written after it waits for the handshake. A failure destroys the handle.
   */
  async startTls(options: StartTlsOptions = {}): Promise<this> {
    checkObject('options', options);
    const state = this.#state;
    if (state.wire.isEncrypted) throw wrongState('TLS has already been started');
    if (!this.writable || state.input.hasEnded || state.failure !== null) {
      throw state.failure ?? wrongState('TLS needs a handle open both ways');
    }
    if (state.isFrameAwaited) throw wrongState('TLS cannot start while a framed read waits');
    if (this.readableEncoding !== null && this.readableLength > 0) {
      throw wrongState('TLS cannot start while decoded text is unread');
    }
    const layer = new TlsLayer(state.wire, options, state.settings.host);
    state.transport = layer;
    // The promise reports a failed handshake.
    this.on('error', ignore);
    const unsent = bufferedWrites(this);
    state.drains?.handOver(unsent);
    state.takeBackFromStream();
    layer.takeOver(state.input.takeAll(), unsent);
    await layer.established;
    return this.off('error', ignore);
  }

  /** After `startTls`, Node's socket, for the peer's certificate and the like. Read and write the handle, not this. */
  get tls(): TLSSocket | null {
    const { transport } = this.#state;
    return transport instanceof TlsLayer ? transport.socket : null;
  }

  /** @internal */
  override pause(): this {
    const { wire, isFrameAwaited } = this.#state;
    if (this.#readsOnDemand && !wire.isEncrypted && !isFrameAwaited && this.listenerCount('readable') === 0) {
      // As in `process.stdin`: with `reading` false, the stream asks for input again at its next read.
      wire.pause();
      readableState(this).reading = false;
    }
    return super.pause();
  }

  /** @internal */
  override resume(): this {
    const wrapper = this.#state.isWrapped || this.readableFlowing !== false ? null : findWrapper(this);
    if (wrapper !== null) {
      this.#state.isWrapped = true;
      serveWrapper(wrapper, this);
    }
    return super.resume();
  }

  /** @internal `listener` is called from within `destroy()`. Unlike one of `'close'`, it needs no tick. */
  _whenDestroyed(listener: () => void): void {
    this.#state.onDestroyed = listener;
  }

  #inEitherForm<T>(form: Form, cb: ResultCallback<T> | undefined, start: (settle: Settle<T>) => void): unknown {
    const state = this.#state;
    const { loop } = state.settings;
    if (state.wire.isEncrypted) warnIfBlocked(loop, 'TLS');
    if (cb === undefined) return promised(loop, form, start);
    const callback = adoptCallback(loop, cb);
    return start((error, value) => state.callInOrder(callback, error, value));
  }

  #read<T>(form: Form, framingFor: (limit: number) => Framing<T>, cb: ResultCallback<T> | undefined): unknown {
    const state = this.#state;
    return this.#inEitherForm(form, cb, (settle) => {
      const framing = framingFor(state.settings.maxReadBuffer);
      state.frameCallback = cb ?? state.frameCallback;
      state.readFrame(framing, settle);
    });
  }
}
