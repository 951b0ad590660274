import { Duplex } from 'node:stream';
import type { ConnectionOptions, TLSSocket, TlsOptions } from 'node:tls';
import { wrongType } from '../errors.js';
import { systemError } from '../system-error.js';
import { nodeNet, nodeTls } from './builtins.js';
import type { Done, Piece, Receiver, Transport } from './transport.js';
import type { Wire } from './wire.js';

/** The options of `tls.connect`, or with `isServer: true` those of `tls.createServer`. */
export type StartTlsOptions = (ConnectionOptions & { isServer?: false }) | (TlsOptions & { isServer: true });

/** @internal Puts `node:tls` between a Handle and its wire. */
export class TlsLayer implements Transport {
  /** Set once the peer is verified. Until then, nothing that the program writes is sent. */
  socket: TLSSocket | null = null;
  readonly established: Promise<void>;
  private readonly wire: Wire;
  private readonly receiver: Receiver;
  /** The wire as the stream that `node:tls` runs on. */
  private readonly ciphertext: Duplex;
  private resolve!: () => void;
  private reject!: (error: Error) => void;
  private postponed: Done | null = null;
  /** How many of the pieces still to come were written before TLS began, and are sent already. */
  private plainCount = 0;
  private isEnding = false;

  /** Throws on bad options, and leaves the wire alone until `takeOver`. */
  constructor(wire: Wire, options: StartTlsOptions, host: string | undefined) {
    this.wire = wire;
    this.receiver = wire.receiver;
    this.established = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.ciphertext = new Duplex({
      read: () => wire.resume(),
      // The goodbye may find the peer gone, and nothing is lost by that.
      writev: (pieces, done) => wire.write(pieces, this.isEnding ? () => done() : done),
      final: (done) => wire.end(done),
    });
    this.ciphertext.cork();
    this.ciphertext.on('error', (error) => this.receiver.fail(error));
    if (options.isServer) this.accept(options);
    else this.connect(options, host);
    // Node turns a client with a bad certificate away without an error. Where it has one, that comes first.
    const failIfUnverified = () => this.socket ?? this.receiver.fail(systemError('ECONNRESET', 'read'));
    this.ciphertext.on('close', () => setImmediate(failIfUnverified));
  }

  /** `unread` came after the program's last read, so it is part of the handshake. `unsent` goes out as it is. */
  takeOver(unread: Buffer[], unsent: Piece[]): void {
    const { wire, ciphertext, receiver } = this;
    wire.receiver = { receive: (chunk) => ciphertext.push(chunk), fail: receiver.fail };
    for (const chunk of unread) ciphertext.push(chunk);
    this.plainCount = unsent.length;
    if (unsent.length > 0) wire.write(unsent, (error) => error && receiver.fail(error));
    ciphertext.uncork();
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
    // Node reports a write that was cut off as done.
    const finish: Done = (error) => done(error ?? (socket.destroyed ? systemError('ECANCELED', 'write') : null));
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
    this.isEnding = true;
    this.socket.end(done);
  }

  resume(): void {
    this.socket?.resume();
  }

  close(error: Error | null): void {
    if (this.socket === null) {
      const failure = error ?? systemError('ECANCELED', 'read');
      this.reject(failure);
      if (this.postponed !== null) process.nextTick(this.postponed, failure);
      this.postponed = null;
    }
    this.socket?.destroy();
    this.ciphertext.destroy();
    this.wire.close(error);
  }

  /** Through a `tls.Server`, since a bare `TLSSocket` does not check client certificates. */
  private accept(options: TlsOptions): void {
    const server = nodeTls().createServer(options, (socket) => this.establish(socket));
    server.on('tlsClientError', (error) => this.receiver.fail(error));
    server.emit('connection', this.ciphertext);
  }

  private connect(options: ConnectionOptions, connectedHost: string | undefined): void {
    const host = options.host ?? connectedHost;
    const servername = options.servername ?? (host !== undefined && nodeNet().isIP(host) === 0 ? host : undefined);
    if (servername !== undefined && typeof servername !== 'string') {
      throw wrongType('options.servername', 'a string', servername);
    }
    const socket = nodeTls().connect({ ...options, host, servername, socket: this.ciphertext });
    socket.on('error', (error) => this.receiver.fail(error));
    socket.once('secureConnect', () => this.establish(socket));
  }

  private establish(socket: TLSSocket): void {
    const { receiver, postponed } = this;
    this.socket = socket;
    this.postponed = null;
    socket.on('data', (chunk) => receiver.receive(chunk) || socket.pause());
    socket.on('end', () => receiver.receive(null));
    socket.on('error', (error) => receiver.fail(error));
    socket.on('close', () => socket.readableEnded || receiver.fail(systemError('ECONNRESET', 'read')));
    this.resolve();
    postponed?.();
  }
}
