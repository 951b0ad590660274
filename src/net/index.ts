/**
 * Plain descriptors for watchers to watch. All that are opened here are non-blocking and close-on-exec.
 *
 * @module node-ev/net
 */
export { close, pipe, read, setNonblocking, socketpair, write } from './descriptors.js';
export {
  accept,
  connect,
  type Endpoint,
  finishConnect,
  type ListenOptions,
  listen,
  localAddress,
  remoteAddress,
  type SocketAddress,
  shutdown,
} from './sockets.js';
