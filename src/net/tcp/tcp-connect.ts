import type { LookupFunction } from 'node:net';
import { aborted } from '../../base/errors.js';
import { warnOfUnknownOptions } from '../../base/options.js';
import { type LoopEntry, nameOf } from '../../base/tracing.js';
import { checkAbortSignal, checkFunction, checkInteger, checkObject } from '../../base/validate.js';
import { nodeDns, nodeNet } from '../builtins.js';
import { adoptCallback, callFromLoop, type ResultCallback, type Settle } from '../callbacks.js';
import { Handle } from '../handle/handle.js';
import { HANDLE_KEYS, type HandleOptions, HandleSettings } from '../handle/handle-options.js';
import { checkHost, familyOf, resolve, settleWithAllowed } from '../lookup.js';
import { closeOwned } from '../ownership.js';
import { promised, warnIfBlocked } from '../promises.js';
import { CONNECT_KEYS, checkOrigin, encodePath, type Origin } from '../sockets.js';
import { Dialer, type DialRequest } from './dialer.js';

/** Where to connect, and the settings of the `Handle`. */
export interface TcpConnectOptions extends HandleOptions, Origin {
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
  /**
   * Gives up connecting. It has no effect on the handle. `AbortSignal.timeout()` is Node's timer, and so cannot
   * end a blocking run: use `timeout`.
   */
  signal?: AbortSignal;
  /** Looks up a name, as `dns.lookup` does. Default: that for a promise, and this module's `lookup` for a callback. */
  lookup?: LookupFunction;
}

const KEYS = [...CONNECT_KEYS, ...HANDLE_KEYS, 'signal', 'lookup'];
const CALLBACK_FORM = 'tcpConnect(options, cb)';

function askProgram(lookup: LookupFunction, host: string, settle: Settle<string[]>): void {
  let hasAnswered = false;
  try {
    lookup(host, { all: true }, (error, found) => {
      if (hasAnswered) return;
      hasAnswered = true;
      const addresses = Array.isArray(found) ? found.map((each) => each?.address) : [found];
      if (error) settle(error);
      else settleWithAllowed(host, addresses.map(String), settle);
    });
  } catch (error) {
    settle(error as Error);
  }
}

/** One call of `tcpConnect`, with its options checked. */
class Connecting implements DialRequest {
  readonly settings: HandleSettings;
  readonly origin: Origin;
  readonly signal: AbortSignal | undefined;
  private readonly cb: unknown;
  private readonly host: string;
  private readonly port: number;
  private readonly path: string | undefined;
  private readonly lookup: LookupFunction | undefined;

  constructor(options: TcpConnectOptions, cb?: unknown) {
    const { host = 'localhost', path, signal, lookup } = checkObject('options', options);
    this.host = checkHost('options.host', host);
    this.port = path === undefined ? checkInteger('options.port', options.port, 1, 0xffff) : 0;
    if (path !== undefined) encodePath(options);
    this.path = path;
    this.origin = checkOrigin(options);
    this.lookup = lookup === undefined ? undefined : checkFunction('options.lookup', lookup);
    this.settings = new HandleSettings(options, true, host);
    this.signal = signal === undefined ? undefined : checkAbortSignal('options.signal', signal);
    warnOfUnknownOptions(options, KEYS as (keyof TcpConnectOptions)[]);
    this.cb = cb;
    this.settings.loop._core.insight.made(this);
  }

  _entry(): LoopEntry {
    const { host, port, path } = this;
    return { type: 'tcpConnect', callback: nameOf(this.cb), peer: path === undefined ? { host, port } : { path } };
  }

  /** `settle` gets the socket. */
  start(isForPromise: boolean, settle: Settle<number>): void {
    const { host, path, signal } = this;
    const { loop } = this.settings;
    if (signal?.aborted) {
      settle(aborted(signal));
      return;
    }
    // Otherwise a fake clock would jump to the timeout while the system looks up the name.
    const release = path === undefined && this.lookup === undefined ? loop._core.outsideWork.beginJob() : undefined;
    const dialer = new Dialer(this, (error, fd) => {
      release?.();
      settle(error, fd);
    });
    const onAddresses: Settle<string[]> = (error, hosts) => {
      release?.();
      if (hosts) this.dial(dialer, hosts);
      else dialer.fail(error);
    };
    if (path !== undefined) {
      dialer.dial([{ path }]);
    } else if ((this.lookup === undefined && !isForPromise) || nodeNet().isIP(host) !== 0) {
      dialer.stopLookup = resolve(loop, host, this, this.settings.priority, onAddresses);
    } else {
      if (isForPromise) warnIfBlocked(loop, CALLBACK_FORM);
      askProgram(this.lookup ?? (nodeDns().lookup as LookupFunction), host, onAddresses);
    }
  }

  private dial(dialer: Dialer, hosts: string[]): void {
    const { localAddress } = this.origin;
    const reachable = hosts.filter((host) => localAddress === undefined || familyOf(host) === familyOf(localAddress));
    dialer.dial((reachable.length > 0 ? reachable : hosts).map((host) => ({ host, port: this.port })));
  }

  /** Call just before the program gets the handle, so that it cannot fail before the program can listen. */
  makeHandle(fd: number): Handle {
    let handle: Handle;
    try {
      handle = new Handle(fd, this.settings);
    } catch (error) {
      closeOwned(this.settings.loop, fd);
      throw error;
    }
    if (handle.timeout !== undefined) handle.setTimeout(handle.timeout);
    return this.path === undefined ? handle.setNoDelay() : handle;
  }
}

async function connectForPromise(options: TcpConnectOptions): Promise<Handle> {
  const connecting = new Connecting(options);
  const { loop } = connecting.settings;
  return connecting.makeHandle(await promised<number>(loop, CALLBACK_FORM, (settle) => connecting.start(true, settle)));
}

function connectForCallback(options: TcpConnectOptions, cb: ResultCallback<Handle>): void {
  const connecting = new Connecting(options, cb);
  const { loop, priority } = connecting.settings;
  const callback = adoptCallback(loop, cb);
  const finish = (fd: number): unknown => {
    let handle: Handle;
    try {
      handle = connecting.makeHandle(fd);
    } catch (error) {
      return callback(error as Error);
    }
    return callback(null, handle);
  };
  connecting.start(false, (error, fd) =>
    callFromLoop(loop, connecting, () => (fd === undefined ? callback(error) : finish(fd)), priority),
  );
}

/**
 * Connects to a TCP port or a Unix socket, and has the loop call `cb`, also in a blocking run. The addresses of a
 * host name are tried in order, the next as soon as one fails or has been silent for 0.25 s. If several fail, the
 * error is an `AggregateError` with the `code` of the first. A TCP connection starts with `setNoDelay(true)`.
 */
export function tcpConnect(options: TcpConnectOptions, cb: ResultCallback<Handle>): void;
/** The same as a promise. */
export function tcpConnect(options: TcpConnectOptions): Promise<Handle>;
export function tcpConnect(options: TcpConnectOptions, cb?: ResultCallback<Handle>, list?: unknown): unknown {
  // `addresses.map(tcpConnect)` passes an index and the array.
  return cb === undefined || Array.isArray(list) ? connectForPromise(options) : connectForCallback(options, cb);
}
