/**
 * Streams on a loop, and plain descriptors for watchers to watch. Every descriptor opened here is
 * non-blocking and close-on-exec.
 *
 * @module node-ev/net
 */

export { Batch, type BatchOptions } from './batch.js';
export type { BatchHandlers, BatchSocket } from './batch-member.js';
export type { ResultCallback } from './callbacks.js';
export {
  close,
  pipe,
  read,
  receiveDescriptors,
  resizePty,
  sendDescriptors,
  setNonblocking,
  socketpair,
  write,
} from './descriptors.js';
export type { PrefixOptions } from './frames/sized.js';
export { Handle } from './handle/handle.js';
export type { HandleOptions } from './handle/handle-options.js';
export type { StartTlsOptions } from './handle/tls-layer.js';
export { type HostAddress, type LookupOptions, lookup } from './lookup.js';
export {
  getOption,
  type Membership,
  type SocketOptionName,
  type SocketOptionValue,
  setOption,
} from './socket-options.js';
export {
  accept,
  type ConnectOptions,
  connect,
  type Endpoint,
  finishConnect,
  type ListenOptions,
  listen,
  localAddress,
  type Origin,
  remoteAddress,
  type SocketAddress,
  shutdown,
} from './sockets.js';
export type { StreamAddress } from './stream-address.js';
export { type TcpConnectOptions, tcpConnect } from './tcp/tcp-connect.js';
export { type TcpServer, type TcpServerOptions, tcpServer } from './tcp/tcp-server.js';
export type { UdpPeer, UnixPeer } from './udp/peers.js';
export { type UdpOptions, type UdpSocket, udpSocket } from './udp/socket.js';
export { type UseLoopOptions, useLoop } from './use-loop/use-loop.js';
