import type { LookupFunction } from 'node:net';
import { aborted, codedError, outOfRange, wrongType } from '../base/errors.js';
import { checkAbortSignal, checkFunction, checkInteger, checkObject } from '../base/validate.js';
import { nodeDns, nodeNet } from './builtins.js';
import { Dialer } from './dialer.js';
import { Handle } from './handle.js';
import { type HandleOptions, HandleSettings } from './handle-options.js';
import { closeOwned } from './ownership.js';

/** Where to connect, and the settings of the `Handle`. */
export interface TcpConnectOptions extends HandleOptions {
  /** A host name or an IP address. Default: `'localhost'`. */
  host?: string;
  /** The TCP port. */
  port?: number;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string;
  /**
   * How many seconds the look-up and connecting may take, before `ETIMEDOUT`. After that, as with
   * `net.connect`, the handle emits `'timeout'` when it is idle this long, and stays open. Default: 0, no limit.
   */
  timeout?: number;
  /** Gives up connecting. It has no effect on the handle. */
  signal?: AbortSignal;
  /** In place of `dns.lookup`. */
  lookup?: LookupFunction;
}

function dialName(dialer: Dialer, host: string, port: number, lookup: LookupFunction): void {
  let hasAnswered = false;
  try {
    lookup(host, { all: true }, (error, found) => {
      if (hasAnswered) return;
      hasAnswered = true;
      const addresses = Array.isArray(found) ? found.map((each) => each?.address) : [found];
      if (error) dialer.fail(error);
      else if (addresses.length === 0) dialer.fail(codedError('ENOTFOUND', `No address for ${host}`));
      else dialer.dial(addresses.map((address) => ({ host: String(address), port })));
    });
  } catch (error) {
    dialer.fail(error);
  }
}

/**
 * Connects to a TCP port or a Unix socket. The addresses of a host name are tried in order, the next
 * as soon as one fails or has been silent for 0.25 s. If several fail, the error is an `AggregateError`
 * with the `code` of the first. A TCP connection starts with `setNoDelay(true)`.
 */
export async function tcpConnect(options: TcpConnectOptions): Promise<Handle> {
  const { host = 'localhost', path, signal, lookup } = checkObject('options', options);
  if (typeof host !== 'string') throw wrongType('options.host', 'a string', host);
  if (host === '' || host.includes('\0')) throw outOfRange('options.host', 'a host name or an IP address', host);
  const port = path === undefined ? checkInteger('options.port', options.port, 1, 0xffff) : 0;
  if (lookup !== undefined) checkFunction('options.lookup', lookup);
  const settings = new HandleSettings(options, true, host);
  if (signal !== undefined && checkAbortSignal('options.signal', signal).aborted) throw aborted(signal);

  const dialer = new Dialer(settings.loop, settings.timeout, signal);
  if (path !== undefined) dialer.dial([{ host: options.host, port: options.port, path }]);
  else if (nodeNet().isIP(host) !== 0) dialer.dial([{ host, port }]);
  else dialName(dialer, host, port, lookup ?? (nodeDns().lookup as LookupFunction));
  // The handle is made only now, so that it cannot fail before the caller can listen.
  const fd = await dialer.connected;
  let handle: Handle;
  try {
    handle = new Handle(fd, settings);
  } catch (error) {
    closeOwned(settings.loop, fd);
    throw error;
  }
  if (handle.timeout !== undefined) handle.setTimeout(handle.timeout);
  return path === undefined ? handle.setNoDelay() : handle;
}
