import { Duplex, type DuplexOptions } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { afterThisCall } from '../base/defer.js';
import { outOfRange, wrongState, wrongType } from '../base/errors.js';
import { systemError } from '../base/system-error.js';
import { checkFd, checkFunction, checkInteger, checkObject } from '../base/validate.js';
import { type StreamKind, streamAddon } from '../binding/net.js';
import type { Loop } from '../loop/loop.js';
import { CLOSED, type Piece } from './engine/connection.js';
import { FrameReader } from './frame-reader.js';
import { chunkOf, type Framing, JsonFraming, LINE } from './framings.js';
import { type HandleOptions, HandleSettings } from './handle-options.js';
import { HeldFailure } from './held-failure.js';
import { findWrapper, serveWrapper } from './node-wrapper.js';
import { checkReceivers } from './receivers.js';
import { localAddress, remoteAddress, type SocketAddress } from './sockets.js';
import { type StreamAddress, streamAddress } from './stream-address.js';
import { type StartTlsOptions, TlsLayer } from './tls-layer.js';
import type { Done, Transport } from './transport.js';
import { Wire } from './wire.js';

const SOCKET: StreamKind = { readable: true, writable: true, isSocket: true, isKeyboard: false };
const STDOUT = 1;
const STDERR = 2;
const MAX_KEEPALIVE_SECONDS = 32767;

function ignore(): void {}

function checkMilliseconds(name: string, value: unknown): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number of milliseconds', value);
  if (!Number.isFinite(value) || value < 0) throw outOfRange(name, 'zero or more milliseconds', value);
  return value;
}

/**
 * A socket, pipe or terminal as a `stream.Duplex` on a loop. Node's `http` and `tls` accept it in
 * place of a `net.Socket`, whose names and units it keeps.
 */
export class Handle extends Duplex {
  // Private in earnest: `http` and others put fields of their own on a socket.
  readonly #settings: HandleSettings;
  readonly #wire: Wire;
  #transport: Transport;
  #frames: FrameReader | null = null;
  #hasInputEnded: boolean;
  /** `_read` was called after the last `push`, and will not be again before the next. */
  #isAsked = false;
  /** Others may be waiting for the same input, so it reads only while the program does. */
  readonly #readsOnDemand: boolean;
  /** Node's TLS or HTTP/2 runs over it. */
  #isWrapped = false;
  #failure: HeldFailure | null = null;
  /** Input that nobody had taken when a failure could wait no longer. */
  #leftOver: Buffer | null = null;
  #isTimeoutFatal = true;
  #local: SocketAddress | undefined;
  #remote: SocketAddress | undefined;

  /** The inactivity timeout in **milliseconds**, if one was set. As on `net.Socket`, assigning to it sets none. */
  timeout: number | undefined;

  static {
    checkReceivers(Handle, (self) => #wire in self);
  }

  /** Takes `fd` over, and closes it when destroyed, unless it is 0, 1 or 2. */
  constructor(fd: number, options: HandleOptions = {}) {
    checkFd(fd);
    const settings = options instanceof HandleSettings ? options : new HandleSettings(options, false);
    const { timeout, allowHalfOpen, isFreshSocket } = settings;
    const { readable, writable, isSocket, isKeyboard } = isFreshSocket ? SOCKET : streamAddon.describeStream(fd);
    super({ allowHalfOpen, readable, writable, decodeStrings: false } as DuplexOptions);
    this.#settings = settings;
    this.#hasInputEnded = !readable;
    this.#readsOnDemand = isKeyboard || (!isFreshSocket && (fd === STDOUT || fd === STDERR));
    this.#wire = new Wire(settings, fd, isSocket, {
      receive: (chunk) => this.#receive(chunk),
      fail: (error) => this.#fail(error),
      // The program asked for this, so it is no reason for an uncaught exception.
      evict: (error) => this.on('error', ignore).destroy(error),
      timedOut: () => this.#timedOut(),
    });
    this.#transport = this.#wire;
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

  /** How many bytes have been read from the descriptor. */
  get bytesRead(): number {
    return this.#wire.bytesRead;
  }

  /** How many bytes the descriptor has taken. */
  get bytesWritten(): number {
    return this.#wire.bytesWritten;
  }

  /** Always false: a handle is connected from the start. */
  get connecting(): boolean {
    return false;
  }

  /** False until the handle is destroyed, as on a connected `net.Socket`. */
  get pending(): boolean {
    return this.destroyed;
  }

  /** `writableLength`, under its older name; `undefined` once the handle is destroyed. */
  get bufferSize(): number | undefined {
    return this.destroyed ? undefined : this.writableLength;
  }

  /** Which directions are still open. */
  get readyState(): 'open' | 'readOnly' | 'writeOnly' | 'closed' {
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  }

  /** The local address; `{}` if there is none, as for a pipe. */
  address(): StreamAddress {
    return streamAddress(this.#localAddress);
  }

  /** The local IP address of a TCP connection. */
  get localAddress(): string | undefined {
    return this.#localAddress.host;
  }

  /** The local port of a TCP connection. */
  get localPort(): number | undefined {
    return this.#localAddress.port;
  }

  /** The local address family of a TCP connection. */
  get localFamily(): 'IPv4' | 'IPv6' | undefined {
    return this.#localAddress.family;
  }

  /** The IP address of a TCP peer. */
  get remoteAddress(): string | undefined {
    return this.#remoteAddress.host;
  }

  /** The port of a TCP peer. */
  get remotePort(): number | undefined {
    return this.#remoteAddress.port;
  }

  /** The address family of a TCP peer. */
  get remoteFamily(): 'IPv4' | 'IPv6' | undefined {
    return this.#remoteAddress.family;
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

  /** Turns Nagle's algorithm off, or with false on. Only TCP has it. */
  setNoDelay(noDelay: boolean = true): this {
    this.#ifSupported((fd) => streamAddon.setNoDelay(fd, Boolean(noDelay)));
    return this;
  }

  /** Turns TCP keep-alive probes on or off. The first comes after `initialDelay` idle **milliseconds**. */
  setKeepAlive(enable: boolean = false, initialDelay: number = 0): this {
    const seconds = Math.min(Math.floor(checkMilliseconds('initialDelay', initialDelay) / 1000), MAX_KEEPALIVE_SECONDS);
    this.#ifSupported((fd) => streamAddon.setKeepAlive(fd, Boolean(enable), seconds));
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

  /** Ends the handle, and destroys it once everything is written. */
  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  }

  /** Destroys the handle so that a TCP peer sees `ECONNRESET`. */
  resetAndDestroy(): this {
    this.#ifSupported((fd) => streamAddon.resetOnClose(fd));
    this.#wire.isCorked = false;
    return this.destroy();
  }

  /** The next line as UTF-8, without its LF or CRLF. The last may lack one; after it comes `null`. */
  readLine(): Promise<string | null> {
    return this.#readFrame(LINE);
  }

  /** Exactly `size` bytes, or `null` if the input has ended. */
  async readChunk(size: number): Promise<Buffer | null> {
    return this.#readFrame(chunkOf(checkInteger('size', size, 0, this.#settings.maxReadBuffer)));
  }

  /** The next JSON value, with or without white space between values; `undefined` if the input has ended. */
  readJson(): Promise<unknown> {
    return this.#readFrame(new JsonFraming());
  }

  /**
   * Switches this handle to TLS, and resolves to it after the handshake. What was written before the
   * call is sent as it is; what is written after it waits for the handshake. A failure destroys the handle.
   */
  async startTls(options: StartTlsOptions = {}): Promise<this> {
    checkObject('options', options);
    if (this.#transport !== this.#wire) throw wrongState('TLS has already been started');
    if (!this.writable || this.#hasInputEnded || this.#failure !== null)
      throw this.#failure?.error ?? this.errored ?? wrongState('TLS needs a handle open both ways');
    if (this.#frames?.isWaiting) throw wrongState('TLS cannot start while a framed read waits');
    if (this.readableEncoding !== null && this.readableLength > 0) {
      throw wrongState('TLS cannot start while decoded text is unread');
    }
    const layer = new TlsLayer(this.#wire, options, this.#settings.host);
    this.#transport = layer;
    // The promise reports a failed handshake.
    this.on('error', ignore);
    layer.takeOver(this.#takeUnread(), (this as unknown as { writableBuffer: Piece[] }).writableBuffer);
    await layer.established;
    return this.off('error', ignore);
  }

  /** After `startTls`, Node's socket, for the peer's certificate and the like. Read and write the handle, not this. */
  get tls(): TLSSocket | null {
    return this.#transport instanceof TlsLayer ? this.#transport.socket : null;
  }

  /** @internal */
  override pause(): this {
    const hasOtherReader = this.#frames?.isWaiting || this.listenerCount('readable') > 0;
    if (this.#readsOnDemand && this.#transport === this.#wire && !hasOtherReader) this.#pauseWire();
    return super.pause();
  }

  /** @internal */
  override resume(): this {
    const wrapper = this.#isWrapped || this.readableFlowing !== false ? null : findWrapper(this);
    if (wrapper !== null) {
      this.#isWrapped = true;
      serveWrapper(
        wrapper,
        this,
        () => this.#localAddress,
        () => this.#remoteAddress,
      );
    }
    return super.resume();
  }

  /** @internal */
  override _read(): void {
    this.#isAsked = true;
    this.#transport.resume();
  }

  /** @internal */
  override _write(chunk: Buffer | string, encoding: BufferEncoding, done: Done): void {
    this.#transport.write([{ chunk, encoding }], done);
  }

  /** @internal */
  override _writev(pieces: Piece[], done: Done): void {
    this.#transport.write(pieces, done);
  }

  /** @internal */
  override _final(done: Done): void {
    this.#transport.end(done);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    const frames = this.#frames;
    if (frames?.isWaiting) afterThisCall(() => frames.serve());
    this.#failure?.cancel();
    const unfinished = this.#transport.close(error);
    if (unfinished.length === 0) {
      done(error);
      return;
    }
    // Later, so that a callback that throws cannot keep another descriptor open, and yet ahead of 'error'.
    const failure = error ?? this.#failure?.error ?? systemError('ECANCELED', 'write');
    for (const finish of unfinished) afterThisCall(() => finish(failure));
    afterThisCall(() => done(error));
  }

  /** As `process.stdin` does: the stream asks again with the next read. */
  #pauseWire(): void {
    this.#wire.pause();
    this.#isAsked = false;
    (this as unknown as { _readableState: { reading: boolean } })._readableState.reading = false;
  }

  #fail(error: Error): void {
    if (this.destroyed || this.#failure !== null) return;
    if (!HeldFailure.isNeeded(this, this.#isWrapped) || this.loop.destroyed) {
      this.destroy(error);
      return;
    }
    this.#failure = new HeldFailure(this, this.loop, error, this.#isWrapped, () => {
      // Framed reads can still have it.
      if (this.readableLength > 0 && this.readableEncoding === null) this.#leftOver = Buffer.concat(this.#takeUnread());
      this.destroy(error);
    });
  }

  #receive(chunk: Buffer | null): boolean {
    if (chunk === null) {
      this.#hasInputEnded = true;
      // The wrapper has taken over the setting, and ends the handle when its own reader is done.
      if (this.#isWrapped) this.allowHalfOpen = true;
    }
    this.#isAsked = false;
    const hasRoom = this.push(chunk);
    // Emits 'end' even if nobody reads, so that the handle closes.
    if (chunk === null) this.read(0);
    this.#frames?.serve();
    return hasRoom || this.#isAsked;
  }

  #timedOut(): void {
    if (!this.emit('timeout') && this.#isTimeoutFatal) this.destroy(systemError('ETIMEDOUT', 'read'));
  }

  #readFrame<T>(framing: Framing<T>): Promise<T> {
    this.#frames ??= new FrameReader(this, this.#settings.maxReadBuffer, () => this.#hasInputEnded);
    if (this.#leftOver !== null) this.#frames.continueFrom(this.#leftOver);
    this.#leftOver = null;
    return this.#frames.read(framing);
  }

  /** Empties the read buffer without showing it to the `'data'` listeners. */
  #takeUnread(): Buffer[] {
    const unread: Buffer[] = [];
    if (this.readableLength === 0) return unread;
    const listeners = this.rawListeners('data') as ((chunk: Buffer) => void)[];
    this.removeAllListeners('data');
    while (this.readableLength > 0) unread.push(this.read());
    for (const listener of listeners) this.on('data', listener);
    return unread;
  }

  get #localAddress(): SocketAddress {
    this.#local ??= this.#ifSupported(localAddress);
    return this.#local ?? {};
  }

  get #remoteAddress(): SocketAddress {
    this.#remote ??= this.#ifSupported(remoteAddress);
    return this.#remote ?? {};
  }

  /** As with `net.Socket`, asking a pipe or a lost connection for what only TCP has is no error. */
  #ifSupported<T>(call: (fd: number) => T): T | undefined {
    try {
      return this.#wire.fd === CLOSED ? undefined : call(this.#wire.fd);
    } catch {
      return undefined;
    }
  }
}
