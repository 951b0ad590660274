// Node runs TLS and HTTP/2 over any stream by wrapping it in a socket of its own. That wrapper knows no
// addresses or options, and is destroyed with the stream, even if it still has unread input.

import type { Duplex } from 'node:stream';
import { currentWrapperOf, WRAPPER_LISTENER } from '../../base/node-internals.js';
import type { SocketAddress } from '../sockets.js';
import { readableState } from './stream-state.js';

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

/** The native handle of the wrapper, if that is what is resuming `stream`. */
export function findWrapper(stream: Duplex): object | null {
  // `currentWrapperOf` makes all of Node's callbacks a little slower, so check for the wrapper's listener first.
  if (readableState(stream).pipes.length > 0 || stream.listeners('data').at(-1)?.name !== WRAPPER_LISTENER) return null;
  return currentWrapperOf(stream);
}

function tell({ host, port, family }: SocketAddress, result: object): number {
  if (host === undefined) return FAILED;
  Object.assign(result, { address: host, family, port });
  return 0;
}

/** Gives the wrapper's handle the methods of a TCP handle, and leaves it to the wrapper to close `stream`. */
export function serveWrapper(handle: object, stream: Wrapped): void {
  readableState(stream).autoDestroy = false;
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
