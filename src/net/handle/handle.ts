import type { DuplexOptions } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { wrongState } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { systemError } from '../../base/system-error.js';
import { nameOf, showTrace } from '../../base/tracing.js';
import { checkFd, checkFunction, checkInteger, checkObject, checkPriority } from '../../base/validate.js';
import { type StreamKind, streamAddon } from '../../binding/net.js';
import type { Loop } from '../../loop/loop.js';
import { adoptCallback, type ResultCallback, type Settle } from '../callbacks.js';
import { DelimitedFraming } from '../frames/delimited.js';
import { chunkOf, encodeJson, type Framing, JsonFraming, LINE } from '../frames/framings.js';
import {
  checkPrefix,
  encodeNetstring,
  encodePrefixed,
  NetstringFraming,
  PrefixedFraming,
  type PrefixOptions,
} from '../frames/sized.js';
import { type Form, promised, warnIfBlocked } from '../promises.js';
import { checkReceivers } from '../receivers.js';
import { Drains } from './drains.js';
import { HandleInput } from './handle-input.js';
import { checkHandleOptions, type HandleOptions, HandleSettings } from './handle-options.js';
import { findWrapper, serveWrapper } from './node-wrapper.js';
import { checkMilliseconds, ifSupported, SocketStream } from './socket-stream.js';
import { bufferedWrites } from './stream-state.js';
import { serveTicks, soon } from './stream-ticks.js';
import { type StartTlsOptions, TlsLayer } from './tls-layer.js';
import type { Done, Transport } from './transport.js';
import { type Direction, Wire } from './wire.js';
import { limitWrites } from './write-limit.js';

const SOCKET: StreamKind = { readable: true, writable: true, isSocket: true, isKeyboard: false };
const STDOUT = 1;
const STDERR = 2;

function ignore(): void {}

/**
 * A socket, pipe or terminal as a `stream.Duplex` on a loop. Node's `http` and `tls` accept it in
 * place of a `net.Socket`, whose names and units it keeps.
 */
export class Handle extends SocketStream {
  // Private in earnest: `http` and others put fields of their own on a socket.
  readonly #settings: HandleSettings;
  readonly #wire: Wire;
  readonly #input: HandleInput;
  #transport: Transport;
  #drains: Drains | null = null;
  /** Others may be waiting for the same input, so it reads only while the program does. */
  readonly #readsOnDemand: boolean;
  #isTimeoutFatal = true;
  /** The callback of the latest framed read. */
  #frameReader: unknown;

  /** The inactivity timeout in **milliseconds**, if one was set. As on `net.Socket`, assigning to it sets none. */
  timeout: number | undefined;

  static {
    checkReceivers(Handle);
  }

  /** @internal */
  static override _isInstance(value: object): boolean {
    return #wire in value;
  }

  static #wireOf(value: unknown): Wire | null {
    return typeof value === 'object' && value !== null && #wire in value ? value.#wire : null;
  }

  /** Takes `fd` over, and closes it when destroyed, unless it is 0, 1 or 2. */
  constructor(fd: number, options: HandleOptions = {}) {
    checkFd(fd);
    const settings = options instanceof HandleSettings ? options : checkHandleOptions(options);
    const { timeout, allowHalfOpen, isFreshSocket } = settings;
    const kind = isFreshSocket ? SOCKET : streamAddon.describeStream(fd);
    const { readable, writable, isSocket, isKeyboard } = kind;
    super({ allowHalfOpen, readable, writable, decodeStrings: false } as DuplexOptions);
    this.#settings = settings;
    this.#readsOnDemand = isKeyboard || (!isFreshSocket && (fd === STDOUT || fd === STDERR));
    this.#wire = new Wire(settings, fd, isSocket, {
      receive: (chunk) => this.#input.receive(chunk),
      fail: (error) => this.#fail(error),
      // The program asked for this, so it is no reason for an uncaught exception.
      onLoopDestroyed: (error) => this.on('error', ignore).destroy(error),
      timedOut: (direction) => this.#timedOut(direction),
      isFlowing: () => this.readableFlowing === true && this.readableLength === 0,
      nameReader: () => nameOf(this.listeners('data')[0] ?? this.listeners('readable')[0] ?? this.#frameReader),
    });
    showTrace(this, this.#wire);
    serveTicks(Handle.#wireOf);
    this.#transport = this.#wire;
    this.#input = new HandleInput(this, this.#wire, settings, kind);
    if (readable && settings.readTimeout > 0) this.#wire.setSilenceLimit('read', settings.readTimeout);
    if (writable && settings.writeTimeout > 0) this.#wire.setSilenceLimit('write', settings.writeTimeout);
    if (settings.maxWriteBuffer !== Infinity) limitWrites(this, this.#wire, settings.maxWriteBuffer);
    if (timeout > 0) {
      this.timeout = Math.min(timeout * 1000, Number.MAX_VALUE);
      this.#wire.setIdleLimit(timeout);
    }
    if (readable && !this.#readsOnDemand) this.read(0);
  }

  /** The descriptor, or -1 once the handle is destroyed. */
  get fd(): number {
    return this.#wire.fd;
  }

  /** The loop that it runs on. */
  get loop(): Loop {
    return this.#settings.loop;
  }

  /** From -2 to 2; the events of a higher one are served first. Changing it loses no input. */
  get priority(): number {
    return this.#wire.priority;
  }

  set priority(priority: number) {
    this.#wire.priority = checkPriority('priority', priority);
  }

  /** How many bytes have been read from the descriptor. */
  get bytesRead(): number {
    return this.#wire.bytesRead;
  }

  /** How many bytes the descriptor has taken. */
  get bytesWritten(): number {
    return this.#wire.bytesWritten;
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
    this.#isTimeoutFatal = false;
    this.#wire.setIdleLimit(milliseconds / 1000);
    return this;
  }

  /** Lets the handle hold `run()` and the process open, as it does at first. */
  ref(): this {
    this.#wire.setReferenced(true);
    return this;
  }

  /** Undoes `ref`. Writes that are not done still hold them open. */
  unref(): this {
    this.#wire.setReferenced(false);
    return this;
  }

  /** Destroys the handle so that a TCP peer sees `ECONNRESET`. */
  resetAndDestroy(): this {
    ifSupported(this.fd, (fd) => streamAddon.resetOnClose(fd));
    this.#wire.isCorked = false;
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
    return this.#read('readLine(cb)', () => LINE, cb);
  }

  /** Exactly `size` bytes, or `null` if the input has ended. */
  readChunk(size: number, cb: ResultCallback<Buffer | null>): void;
  /** The same as a promise. */
  readChunk(size: number): Promise<Buffer | null>;
  readChunk(size: number, cb?: ResultCallback<Buffer | null>): unknown {
    return this.#read('readChunk(size, cb)', (limit) => chunkOf(checkInteger('size', size, 0, limit)), cb);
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
      this.#drains ??= new Drains(this, this.#wire);
      this.#drains.add(settle, this.#input.failure, this.#transport !== this.#wire);
    });
  }

  /**
   * Switches this handle to TLS, and resolves to it after the handshake. What was written before the
   * call is sent as it is; what is written after it waits for the handshake. A failure destroys the handle.
   */
  async startTls(options: StartTlsOptions = {}): Promise<this> {
    checkObject('options', options);
    if (this.#transport !== this.#wire) throw wrongState('TLS has already been started');
    const input = this.#input;
    if (!this.writable || input.hasEnded || input.failure !== null) {
      throw input.failure ?? wrongState('TLS needs a handle open both ways');
    }
    if (input.isAwaited) throw wrongState('TLS cannot start while a framed read waits');
    if (this.readableEncoding !== null && this.readableLength > 0) {
      throw wrongState('TLS cannot start while decoded text is unread');
    }
    const layer = new TlsLayer(this.#wire, options, this.#settings.host);
    this.#transport = layer;
    // The promise reports a failed handshake.
    this.on('error', ignore);
    const unsent = bufferedWrites(this);
    this.#drains?.handOver(unsent);
    layer.takeOver(input.takeUnread(), unsent);
    await layer.established;
    return this.off('error', ignore);
  }

  /** After `startTls`, Node's socket, for the peer's certificate and the like. Read and write the handle, not this. */
  get tls(): TLSSocket | null {
    return this.#transport instanceof TlsLayer ? this.#transport.socket : null;
  }

  /** @internal */
  override pause(): this {
    const hasOtherReader = this.#input.isAwaited || this.listenerCount('readable') > 0;
    if (this.#readsOnDemand && this.#transport === this.#wire && !hasOtherReader) this.#input.stopAsking();
    return super.pause();
  }

  /** @internal */
  override resume(): this {
    const wrapper = this.#input.isWrapped || this.readableFlowing !== false ? null : findWrapper(this);
    if (wrapper !== null) {
      this.#input.isWrapped = true;
      serveWrapper(wrapper, this);
    }
    return super.resume();
  }

  /** @internal */
  override _read(): void {
    this.#input.isAsked = true;
    this.#transport.resume();
  }

  /** @internal */
  override _write(chunk: Buffer | string, encoding: BufferEncoding, done: Done): void {
    this._writev([{ chunk, encoding }], done);
  }

  /** @internal */
  override _writev(pieces: Piece[], done: Done): void {
    this.#drains?.handOver(pieces);
    this.#transport.write(pieces, done);
  }

  /** @internal */
  override _final(done: Done): void {
    this.#transport.end((error) => {
      done(error);
      this.#input.windDown();
    });
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    const cause = error ?? this.#input.failure;
    const unfinished = this.#transport.close(error);
    this.#input.close();
    this.#drains?.fail(cause);
    if (unfinished.length === 0) {
      done(error);
      return;
    }
    // Later, so that a callback that throws cannot keep another descriptor open, and yet ahead of 'error'.
    const failure = cause ?? systemError('ECANCELED', 'write');
    for (const finish of unfinished) soon(this.#wire, () => finish(failure));
    soon(this.#wire, () => done(error));
  }

  #fail(error: Error): void {
    this.#input.fail(error);
    // A program that waits for a write before it reads on must not wait for the reader.
    this.#drains?.fail(error);
  }

  #timedOut(direction?: Direction): void {
    if (direction === undefined) {
      if (!this.emit('timeout') && this.#isTimeoutFatal) this.destroy(systemError('ETIMEDOUT', 'read'));
    } else if (!this.emit('timeout', direction)) {
      this.destroy(systemError('ETIMEDOUT', direction));
    }
  }

  #inEitherForm<T>(form: Form, cb: ResultCallback<T> | undefined, start: (settle: Settle<T>) => void): unknown {
    const { loop } = this.#settings;
    if (this.#transport !== this.#wire) warnIfBlocked(loop, 'TLS');
    if (cb === undefined) return promised(loop, form, start);
    const callback = adoptCallback(loop, cb);
    return start((error, value) => this.#input.callInOrder(() => callback(error, value)));
  }

  #read<T>(form: Form, framingFor: (limit: number) => Framing<T>, cb: ResultCallback<T> | undefined): unknown {
    const { maxReadBuffer } = this.#settings;
    this.#frameReader = cb;
    return this.#inEitherForm(form, cb, (settle) =>
      this.#input.read(framingFor(maxReadBuffer), settle, cb !== undefined),
    );
  }
}
