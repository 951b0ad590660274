// Node runs TLS and HTTP/2 over any stream by wrapping it in a socket of its own. That wrapper knows no
// addresses or options, and dies with the stream, however much it has yet to give out.
import { executionAsyncResource } from 'node:async_hooks';
import type { Duplex } from 'node:stream';
import type { SocketAddress } from './sockets.js';

export interface Wrapped extends Duplex {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly remoteFamily: SocketAddress['family'];
  address(): SocketAddress;
  setNoDelay(noDelay: boolean): unknown;
  setKeepAlive(enable: boolean, initialDelay: number): unknown;
  ref(): unknown;
  unref(): unknown;
}

/** libuv's ENOTCONN differs between systems, and Node asks only whether there was an error. */
const FAILED = -1;

/**
 * The native handle of the wrapper, if that is what is resuming `stream`. It does so from its constructor,
 * in a callback whose async resource the handle is.
 */
export function findWrapper(stream: Duplex): object | null {
  const { pipes } = (stream as unknown as { _readableState: { pipes: unknown[] } })._readableState;
  // Asking for the resource makes all of Node's callbacks a little slower, so look for its listener first.
  if (pipes.length > 0 || stream.listeners('data').at(-1)?.name !== 'ondata') return null;
  const handle = executionAsyncResource() as Record<symbol, { stream?: unknown } | undefined>;
  return Object.getOwnPropertySymbols(handle).some((key) => handle[key]?.stream === stream) ? handle : null;
}

function tell({ host, port, family }: SocketAddress, result: object): number {
  if (host === undefined) return FAILED;
  Object.assign(result, { address: host, family, port });
  return 0;
}

/** Gives the wrapper's handle the methods of a TCP handle, and leaves it to the wrapper to close `stream`. */
export function serveWrapper(handle: object, stream: Wrapped): void {
  (stream as unknown as { _readableState: { autoDestroy: boolean } })._readableState.autoDestroy = false;
  Object.assign(handle, {
    getsockname: (result: object) => tell(stream.address(), result),
    getpeername: (result: object) =>
      tell({ host: stream.remoteAddress, port: stream.remotePort, family: stream.remoteFamily }, result),
    setNoDelay: (noDelay: boolean) => stream.setNoDelay(noDelay) && 0,
    setKeepAlive: (enable: boolean, seconds: number) => stream.setKeepAlive(enable, Math.max(seconds, 0) * 1000) && 0,
    ref: () => void stream.ref(),
    unref: () => void stream.unref(),
  });
}
