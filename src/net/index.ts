/**
 * Streams on a loop, and plain descriptors for watchers to watch. Every descriptor opened here is
 * non-blocking and close-on-exec.
 *
 * @module node-ev/net
 */

export { Batch, type BatchOptions } from './batch.js';
export type { BatchHandlers, BatchSocket } from './batch-member.js';
export { close, pipe, read, setNonblocking, socketpair, write } from './descriptors.js';
export { Handle } from './handle.js';
export type { HandleOptions } from './handle-options.js';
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
export type { StreamAddress } from './stream-address.js';
export { type TcpConnectOptions, tcpConnect } from './tcp-connect.js';
export { type TcpServer, type TcpServerOptions, tcpServer } from './tcp-server.js';
export type { StartTlsOptions } from './tls-layer.js';
