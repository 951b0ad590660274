import { errorCode, outOfRange, wrongType } from '../base/errors.js';
import { warnOfUnknownOptions } from '../base/options.js';
import { checkBoolean, checkFd, checkFunction, checkInteger, checkObject, MAX_INT32 } from '../base/validate.js';
import { isLinux } from '../binding/addon.js';
import { socketAddon as addon } from '../binding/net.js';
import { nodeNet } from './builtins.js';
import { setOption } from './socket-options.js';
import { encodeOwnPath } from './unix-paths.js';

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
  /** Lets other sockets with this option, in any process or worker, have the same port. Default: false. */
  reusePort?: boolean;
}

/** The near end of a connection. */
export interface Origin {
  /** The IP address to connect from. Default: the system chooses. */
  localAddress?: string;
  /** The port to connect from. Default: a free one. */
  localPort?: number;
  /** Gets each new socket before it is bound and connected, to set options. What it throws fails the call. */
  prepare?: (fd: number) => void;
}

/** Where to connect to, and from. */
export interface ConnectOptions extends Endpoint, Origin {}

/** The address of one end of a socket: `host`, `port` and `family` for TCP, `path` for a Unix socket. */
export interface SocketAddress {
  host?: string;
  port?: number;
  family?: 'IPv4' | 'IPv6';
  path?: string;
}

const LOOPBACK = '127.0.0.1';
const NO_PORT = -1;
/**
 * Linux charges a Unix datagram to its sender until the peer has read it. With the default of 208 KiB, a few unread
 * ones would stop the sends to every peer. The system caps this at `net.core.wmem_max`.
 */
const UNIX_SEND_BUFFER_BYTES = 16 << 20;
const SHUTDOWN_MODES = ['read', 'write', 'both'];
/** Includes `address` and `family`, so that the result of `address()` can be passed as options. */
const ENDPOINT_KEYS = ['host', 'port', 'path', 'address', 'family'];

/** @internal */
export const LISTEN_KEYS = [...ENDPOINT_KEYS, 'backlog', 'reusePort'];
/** @internal */
export const CONNECT_KEYS = [...ENDPOINT_KEYS, 'localAddress', 'localPort', 'prepare'];

/** @internal */
export function encodePath({ host, port, path }: Endpoint): Buffer {
  if (host !== undefined || port !== undefined) throw wrongType('path', 'given without "host" and "port"', path);
  return encodeOwnPath(path);
}

/** @internal */
export function encodeHost(host: unknown, name: string = 'host'): Buffer {
  if (typeof host !== 'string') throw wrongType(name, 'a string', host);
  if (host === 'localhost') return Buffer.from(LOOPBACK);
  // `isIP` refuses a zone with such a character as `_`, which the name of a peer's interface may have.
  if (nodeNet().isIP(host.replace(/%[^\0]+$/, '%0')) === 0)
    throw outOfRange(name, "an IP address or 'localhost'", host);
  return Buffer.from(host);
}

/** Adds the address to a system error that `call` throws, as Node does. */
function at<T>(name: Buffer, port: number, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw locate(error as Error, name.toString(), port === NO_PORT ? undefined : port);
  }
}

function closeQuietly(fd: number): void {
  try {
    addon.close(fd);
  } catch {
    // The program's `prepare` has closed it.
  }
}

/** Opens a socket that fits an address, and closes it again if `setUp` throws. */
function open(name: Buffer, port: number, isDatagram: boolean, setUp: (fd: number) => void): number {
  const fd = at(name, port, () => addon.socket(name, port, isDatagram));
  try {
    setUp(fd);
    return fd;
  } catch (error) {
    closeQuietly(fd);
    throw error;
  }
}

/** @internal */
export function locate(error: Error, address: string, port: number | undefined): Error {
  error.message += port === undefined ? ` ${address}` : ` ${address}:${port}`;
  return Object.assign(error, port === undefined ? { address } : { address, port });
}

/** @internal Opens a socket on a port of `host`, or without `host` of every address. `setUp` runs once it is bound. */
export function openBound(
  { host, port = 0, reusePort = false, reuseAddr = false }: ListenOptions & { reuseAddr?: boolean },
  isDatagram: boolean,
  setUp?: (fd: number) => void,
): number {
  checkInteger('port', port, 0, 0xffff);
  checkBoolean('reusePort', reusePort);
  const openOn = (name: Buffer): number =>
    open(name, port, isDatagram, (fd) =>
      at(name, port, () => {
        // On a UDP socket this lets any other take the port over.
        if (!isDatagram || reuseAddr) setOption(fd, 'SO_REUSEADDR', true);
        // As in libuv: that is how the BSDs share a port.
        if (isDatagram && reuseAddr && !isLinux) setOption(fd, 'SO_REUSEPORT', true);
        if (reusePort) setOption(fd, process.platform === 'freebsd' ? 'SO_REUSEPORT_LB' : 'SO_REUSEPORT', true);
        if (name.includes(':')) setOption(fd, 'IPV6_V6ONLY', false);
        addon.bind(fd, name, port);
        setUp?.(fd);
      }),
    );
  if (host !== undefined) return openOn(encodeHost(host));
  try {
    return openOn(encodeHost('::'));
  } catch (error) {
    const hasNoIpv6 = errorCode(error) === 'EAFNOSUPPORT' || errorCode(error) === 'EADDRNOTAVAIL';
    if (!hasNoIpv6) throw error;
    return openOn(encodeHost('0.0.0.0'));
  }
}

/** @internal Opens a Unix datagram socket. With an empty `path` it has no name. */
export function openUnixDatagrams(options: Endpoint): number {
  const isUnnamed = options.path === '' && options.host === undefined && options.port === undefined;
  const name = isUnnamed ? Buffer.alloc(0) : encodePath(options);
  return open(name, NO_PORT, true, (fd) => {
    if (isLinux) setOption(fd, 'SO_SNDBUF', UNIX_SEND_BUFFER_BYTES);
    if (!isUnnamed) at(name, NO_PORT, () => addon.bind(fd, name, NO_PORT));
  });
}

/** @internal */
export function checkBacklog({ backlog = 4096 }: ListenOptions): number {
  return checkInteger('backlog', backlog, 0, MAX_INT32);
}

/** @internal `listen` for options that have more keys. */
export function openListener(options: ListenOptions): number {
  const { path, reusePort = false } = options;
  const backlog = checkBacklog(options);
  if (path === undefined) return openBound(options, false, (fd) => addon.listen(fd, backlog));
  const name = encodePath(options);
  if (checkBoolean('reusePort', reusePort)) throw wrongType('reusePort', 'false for a Unix socket', reusePort);
  return open(name, NO_PORT, false, (fd) =>
    at(name, NO_PORT, () => {
      addon.bind(fd, name, NO_PORT);
      addon.listen(fd, backlog);
    }),
  );
}

/**
 * Opens a listening socket. Without `host` it listens on every address, and without `port` on a free
 * one, which `localAddress` tells. Closing a Unix socket does not remove its file.
 */
export function listen(options: ListenOptions): number {
  warnOfUnknownOptions(checkObject('options', options), LISTEN_KEYS as (keyof ListenOptions)[]);
  return openListener(options);
}

/** Takes the next connection of a listening socket. Returns -1 if none waits, and for that makes it non-blocking. */
export function accept(fd: number): number {
  return addon.accept(checkFd(fd));
}

/** @internal HTTP clients pass null for what they leave open. */
export function checkOrigin(options: ConnectOptions): Origin {
  const localAddress = options.localAddress ?? undefined;
  const localPort = options.localPort ?? undefined;
  const { prepare } = options;
  if (localAddress !== undefined) encodeHost(localAddress, 'localAddress');
  if (localPort !== undefined) checkInteger('localPort', localPort, 0, 0xffff);
  if (prepare !== undefined) checkFunction('prepare', prepare);
  if (options.path !== undefined && (localAddress ?? localPort) !== undefined) {
    throw wrongType('path', 'given without "localAddress" and "localPort"', options.path);
  }
  return { localAddress, localPort, prepare };
}

function bindOrigin(fd: number, { localAddress, localPort = 0 }: Origin, target: Buffer): void {
  if (localAddress === undefined && localPort === 0) return;
  const name = encodeHost(localAddress ?? (target.includes(':') ? '::' : '0.0.0.0'));
  at(name, localPort, () => {
    // An earlier connection from the port may be in TIME_WAIT.
    if (localPort !== 0) setOption(fd, 'SO_REUSEADDR', true);
    addon.bind(fd, name, localPort);
  });
}

/**
 * Starts to connect, to `localhost` if there is no `host`, and returns the socket at once.
 * When it becomes writable, `finishConnect` tells how it went.
 */
export function connect(options: ConnectOptions): number {
  const { host = LOOPBACK, path } = checkObject('options', options);
  const name = path === undefined ? encodeHost(host) : encodePath(options);
  const port = path === undefined ? checkInteger('port', options.port, 1, 0xffff) : NO_PORT;
  const origin = checkOrigin(options);
  warnOfUnknownOptions(options, CONNECT_KEYS as (keyof ConnectOptions)[]);
  return open(name, port, false, (fd) => {
    origin.prepare?.call(undefined, fd);
    bindOrigin(fd, origin, name);
    at(name, port, () => addon.connect(fd, name, port));
  });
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
