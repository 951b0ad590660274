import { outOfRange, wrongType } from '../../base/errors.js';
import { streamAddon } from '../../binding/net.js';
import { checkThisInMembers } from '../check-this.js';
import { CLOSED } from '../engine/connection.js';
import { localAddress, remoteAddress, type SocketAddress } from '../sockets.js';
import { type StreamAddress, streamAddress } from '../stream-address.js';
import { StreamAdapter } from './stream-adapter.js';

const MAX_KEEPALIVE_SECONDS = 32767;

/** @internal */
export function checkMilliseconds(name: string, value: unknown): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number of milliseconds', value);
  if (!Number.isFinite(value) || value < 0) throw outOfRange(name, 'zero or more milliseconds', value);
  return value;
}

/** @internal As with `net.Socket`, asking a pipe or a lost connection for what only TCP has is no error. */
export function ifSupported<T>(fd: number, call: (fd: number) => T): T | undefined {
  try {
    return fd === CLOSED ? undefined : call(fd);
  } catch {
    return undefined;
  }
}

/** The members of `net.Socket` that need no more than a stream and its descriptor. */
export abstract class SocketStream extends StreamAdapter {
  #local: SocketAddress | undefined;
  #remote: SocketAddress | undefined;

  static {
    checkThisInMembers(SocketStream, 'Handle');
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #local in value;
  }

  abstract get fd(): number;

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

  /** Turns Nagle's algorithm off, or with false on. Only TCP has it. */
  setNoDelay(noDelay: boolean = true): this {
    ifSupported(this.fd, (fd) => streamAddon.setNoDelay(fd, Boolean(noDelay)));
    return this;
  }

  /** Turns TCP keep-alive probes on or off. The first comes after `initialDelay` idle **milliseconds**. */
  setKeepAlive(enable: boolean = false, initialDelay: number = 0): this {
    const seconds = Math.min(Math.floor(checkMilliseconds('initialDelay', initialDelay) / 1000), MAX_KEEPALIVE_SECONDS);
    ifSupported(this.fd, (fd) => streamAddon.setKeepAlive(fd, Boolean(enable), seconds));
    return this;
  }

  /** Ends the handle, and destroys it once everything is written. */
  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  }

  /** @internal */
  _keepAddresses(): void {
    this.#local = this.#localAddress;
    this.#remote = this.#remoteAddress;
  }

  get #localAddress(): SocketAddress {
    this.#local ??= ifSupported(this.fd, localAddress);
    return this.#local ?? {};
  }

  get #remoteAddress(): SocketAddress {
    this.#remote ??= ifSupported(this.fd, remoteAddress);
    return this.#remote ?? {};
  }
}
