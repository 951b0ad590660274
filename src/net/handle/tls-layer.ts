import { Duplex } from 'node:stream';
import type { ConnectionOptions, TLSSocket, TlsOptions } from 'node:tls';
import { afterThisIteration } from '../../base/defer.js';
import { errorCode, wrongType } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { systemError } from '../../base/system-error.js';
import { nodeNet, nodeTls } from '../builtins.js';
import { warnIfBlocked } from '../promises.js';
import type { Done, InputSink, Transport } from './transport.js';
import type { Wire } from './wire.js';

/** The options of `tls.connect`, or with `isServer: true` those of `tls.createServer`. */
export type StartTlsOptions = (ConnectionOptions & { isServer?: false }) | (TlsOptions & { isServer: true });

/** @internal Puts `node:tls` between a Handle and its wire. */
export class TlsLayer implements Transport {
  /** Set once the peer is verified. Until then, nothing that the program writes is sent. */
  socket: TLSSocket | null = null;
  readonly established: Promise<void>;
  private readonly wire: Wire;
  private readonly sink: InputSink;
  /** The wire as the stream that `node:tls` runs on. */
  private readonly ciphertext: Duplex;
  private resolve!: () => void;
  private reject!: (error: Error) => void;
  private postponed: Done | null = null;
  /** How many of the pieces still to come were written before TLS began, and are sent already. */
  private plainCount = 0;
  private wantsInput = true;
  /** The write that is under way. */
  private writing: Done | null = null;
  /** Set once all writes are done, and only TLS's close_notify is left to send. */
  private ending: Done | null = null;

  /** Throws on bad options, and leaves the wire alone until `takeOver`. */
  constructor(wire: Wire, options: StartTlsOptions, host: string | undefined) {
    this.wire = wire;
    this.sink = wire.sink;
    this.established = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.ciphertext = new Duplex({
      // The end of this stream must not destroy the TLS socket, which may still have unread text.
      autoDestroy: false,
      read() {},
      writev: (pieces, done) => wire.write(pieces, done),
      final: (done) => wire.end(done),
    });
    this.ciphertext.cork();
    this.ciphertext.on('error', (error) => this.fail(error));
    if (options.isServer) this.accept(options);
    else this.connect(options, host);
    // Node rejects a client's bad certificate without an error. If Node does report one, that comes first.
    const failIfUnverified = () => this.socket ?? this.sink.fail(systemError('ECONNRESET', 'read'));
    this.ciphertext.on('close', () => afterThisIteration(failIfUnverified));
  }

  /** `unread` came after the program's last read, so it is part of the handshake. `unsent` goes out as it is. */
  takeOver(unread: Buffer[], unsent: Piece[]): void {
    const { wire, ciphertext } = this;
    // Only the wire is ever paused, so no input waits in `ciphertext`.
    const receive = (chunk: Buffer | null): boolean => {
      if (this.socket === null) warnIfBlocked(wire.loop, 'TLS');
      ciphertext.push(chunk);
      return this.wantsInput;
    };
    wire.sink = { receive, fail: (error) => afterThisIteration(() => this.failWire(error)) };
    for (const chunk of unread) ciphertext.push(chunk);
    this.plainCount = unsent.length;
    if (unsent.length > 0) wire.write(unsent, () => {});
    ciphertext.uncork();
    warnIfBlocked(wire.loop, 'TLS');
    wire.resume();
  }

  write(pieces: Piece[], done: Done): void {
    const { socket } = this;
    if (socket === null) {
      this.postponed = (error) => (error ? done(error) : this.write(pieces, done));
      return;
    }
    const first = Math.min(this.plainCount, pieces.length);
    this.plainCount -= first;
    if (first === pieces.length) {
      done();
      return;
    }
    this.writing = done;
    const finish: Done = (error) => {
      // Node reports a write that was cut off as done. `close` fails it instead.
      if (error || socket.destroyed || this.writing !== done) return;
      this.writing = null;
      done();
    };
    socket.cork();
    for (let i = first; i < pieces.length; i++) {
      socket.write(pieces[i].chunk, pieces[i].encoding, i === pieces.length - 1 ? finish : undefined);
    }
    socket.uncork();
  }

  end(done: Done): void {
    if (this.socket === null) {
      this.postponed = (error) => (error ? done(error) : this.end(done));
      return;
    }
    this.ending = done;
    this.socket.end((error?: Error | null) => error || this.finishEnding());
  }

  private finishEnding(): void {
    const { ending } = this;
    this.ending = () => {};
    ending?.();
  }

  resume(): void {
    this.wantsInput = true;
    this.wire.resume();
  }

  close(error: Error | null): Done[] {
    const unfinished = [this.postponed, this.writing, this.ending].filter((done) => done !== null);
    this.postponed = this.writing = this.ending = null;
    if (this.socket === null) this.reject(error ?? systemError('ECANCELED', 'read'));
    this.socket?.destroy();
    this.ciphertext.destroy();
    this.wire.close();
    return unfinished;
  }

  /** Sending close_notify fails if the peer has gone already. No data is lost by that. */
  private failWire(error: Error): void {
    const hasPeerLeft = this.socket?.readableEnded && ['EPIPE', 'ECONNRESET'].includes(errorCode(error) as string);
    if (hasPeerLeft && this.ending !== null) this.finishEnding();
    else this.fail(error);
  }

  private fail(error: Error): void {
    const { socket, sink } = this;
    // What was decrypted before the socket began to flow.
    socket?.removeAllListeners('data');
    for (let chunk = socket?.read(); chunk; chunk = socket?.read()) sink.receive(chunk);
    sink.fail(error);
  }

  /** Through a `tls.Server`, since a bare `TLSSocket` does not check client certificates. */
  private accept(options: TlsOptions): void {
    const server = nodeTls().createServer(options, (socket) => this.establish(socket));
    server.on('tlsClientError', (error) => this.fail(error));
    server.emit('connection', this.ciphertext);
  }

  private connect(options: ConnectionOptions, connectedHost: string | undefined): void {
    const host = options.host ?? connectedHost;
    const servername = options.servername ?? (host !== undefined && nodeNet().isIP(host) === 0 ? host : undefined);
    if (servername !== undefined && typeof servername !== 'string') {
      throw wrongType('options.servername', 'a string', servername);
    }
    const socket = nodeTls().connect({ ...options, host, servername, socket: this.ciphertext });
    socket.on('error', (error) => this.fail(error));
    socket.once('secureConnect', () => this.establish(socket));
  }

  private establish(socket: TLSSocket): void {
    const { sink, postponed } = this;
    this.socket = socket;
    this.postponed = null;
    // The handle decides when to end.
    socket.allowHalfOpen = true;
    socket.on('data', (chunk) => {
      this.wantsInput = sink.receive(chunk);
    });
    socket.on('end', () => sink.receive(null));
    socket.on('error', (error) => this.fail(error));
    socket.on('close', () => socket.readableEnded || this.fail(systemError('ECONNRESET', 'read')));
    this.resolve();
    postponed?.();
  }
}
