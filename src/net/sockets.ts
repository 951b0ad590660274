import { errorCode, outOfRange, wrongType } from '../base/errors.js';
import { checkFd, checkInteger, checkObject, MAX_INT32 } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { nodeNet } from './builtins.js';

/** A TCP address or the path of a Unix socket. */
export interface Endpoint {
  /** An IPv4 or IPv6 address, or `'localhost'`. Other names would need a blocking look-up. */
  host?: string;
  /** The TCP port. */
  port?: number;
  /** In place of `host` and `port`. On Linux, a leading `'\0'` makes it abstract. */
  path?: string;
}

/** Where to listen. */
export interface ListenOptions extends Endpoint {
  /** How many connections may wait to be accepted. The system may cap it. Default: 4096. */
  backlog?: number;
}

/** The address of one end of a socket: `host`, `port` and `family` for TCP, `path` for a Unix socket. */
export interface SocketAddress {
  host?: string;
  port?: number;
  family?: 'IPv4' | 'IPv6';
  path?: string;
}

const LOOPBACK = '127.0.0.1';
const NO_PORT = -1;
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;
const SHUTDOWN_MODES = ['read', 'write', 'both'];

function encodePath({ host, port, path }: Endpoint): Buffer {
  if (host !== undefined || port !== undefined) throw wrongType('path', 'given without "host" and "port"', path);
  if (typeof path !== 'string') throw wrongType('path', 'a string', path);
  const bytes = Buffer.from(path);
  if (bytes.length === 0 || bytes.length > MAX_PATH_BYTES || bytes.includes(0, 1)) {
    throw outOfRange('path', `1 to ${MAX_PATH_BYTES} bytes, with no zero byte after the first`, path);
  }
  return bytes;
}

function encodeHost(host: unknown): Buffer {
  if (typeof host !== 'string') throw wrongType('host', 'a string', host);
  if (host === 'localhost') return Buffer.from(LOOPBACK);
  if (nodeNet().isIP(host) === 0) throw outOfRange('host', "an IP address or 'localhost'", host);
  return Buffer.from(host);
}

/** Calls `open`, and has a system error say where, as Node's do. */
function openAt(name: Buffer, port: number, open: (name: Buffer, port: number) => number): number {
  try {
    return open(name, port);
  } catch (error) {
    throw locate(error as Error, name.toString(), port === NO_PORT ? undefined : port);
  }
}

/** @internal */
export function locate(error: Error, address: string, port: number | undefined): Error {
  error.message += port === undefined ? ` ${address}` : ` ${address}:${port}`;
  return Object.assign(error, port === undefined ? { address } : { address, port });
}

/**
 * Opens a listening socket. Without `host` it listens on every address, and without `port` on a free
 * one, which `localAddress` tells. Closing a Unix socket does not remove its file.
 */
export function listen(options: ListenOptions): number {
  const { host, port = 0, path, backlog = 4096 } = checkObject('options', options);
  checkInteger('backlog', backlog, 0, MAX_INT32);
  const open = (name: Buffer, port: number) => addon.listen(name, port, backlog);
  if (path !== undefined) return openAt(encodePath(options), NO_PORT, open);
  checkInteger('port', port, 0, 0xffff);
  if (host !== undefined) return openAt(encodeHost(host), port, open);
  try {
    return openAt(encodeHost('::'), port, open);
  } catch (error) {
    const hasNoIpv6 = errorCode(error) === 'EAFNOSUPPORT' || errorCode(error) === 'EADDRNOTAVAIL';
    if (!hasNoIpv6) throw error;
    return openAt(encodeHost('0.0.0.0'), port, open);
  }
}

/** Takes the next connection of a listening socket. Returns -1 if none waits. */
export function accept(fd: number): number {
  return addon.accept(checkFd(fd));
}

/**
 * Starts to connect, to `localhost` if there is no `host`, and returns the socket at once.
 * When it becomes writable, `finishConnect` tells how it went.
 */
export function connect(options: Endpoint): number {
  const { host = LOOPBACK, port, path } = checkObject('options', options);
  const open = (name: Buffer, port: number) => addon.connect(name, port);
  if (path !== undefined) return openAt(encodePath(options), NO_PORT, open);
  return openAt(encodeHost(host), checkInteger('port', port, 1, 0xffff), open);
}

/** Throws the system error of a `connect` that failed. Call it when the socket has become writable. */
export function finishConnect(fd: number): void {
  addon.finishConnect(checkFd(fd));
}

/** Ends one direction of a socket, or both. `how` may also be shutdown(2)'s 0, 1 or 2. */
export function shutdown(fd: number, how: 'read' | 'write' | 'both' | 0 | 1 | 2 = 'write'): void {
  const mode = typeof how === 'string' ? SHUTDOWN_MODES.indexOf(how) : checkInteger('how', how, 0, 2);
  if (mode < 0) throw outOfRange('how', "'read', 'write' or 'both'", how);
  addon.shutdown(checkFd(fd), mode);
}

/** The address that a socket is bound to. */
export function localAddress(fd: number): SocketAddress {
  return { ...addon.localAddress(checkFd(fd)) };
}

/** The address of a connected socket's peer. */
export function remoteAddress(fd: number): SocketAddress {
  return { ...addon.remoteAddress(checkFd(fd)) };
}
