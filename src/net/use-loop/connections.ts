// Does for a `Handle` what Node's server does for each `net.Socket` that it accepts.
import type { Channel } from 'node:diagnostics_channel';
import { isFull, linkToServer, type ServerInternals } from '../../base/node-internals.js';
import { nodeChannels } from '../builtins.js';
import type { Handle } from '../handle/handle.js';
import { setHighWaterMark } from '../handle/stream-state.js';

let acceptedSockets: Channel | undefined;

function isBlocked({ blockList }: ServerInternals, connection: Handle): boolean {
  if (!blockList || connection.remoteAddress === undefined) return false;
  return blockList.check(connection.remoteAddress, connection.remoteFamily === 'IPv6' ? 'ipv6' : 'ipv4');
}

/** The event has the addresses of a TCP connection, and no argument for a Unix socket. */
function drop(server: ServerInternals, connection: Handle): void {
  const { localAddress, localPort, localFamily, remoteAddress, remotePort, remoteFamily } = connection;
  const addresses = { __proto__: null, localAddress, localPort, localFamily, remoteAddress, remotePort, remoteFamily };
  connection.destroy();
  if (localAddress === undefined) server.emit('drop');
  else server.emit('drop', addresses);
}

function applyOptions(server: ServerInternals, connection: Handle): void {
  connection.allowHalfOpen = Boolean(server.allowHalfOpen);
  // Always, because a connection may have inherited either setting from the listening socket.
  connection.setNoDelay(Boolean(server.noDelay));
  if (server.keepAlive) connection.setKeepAlive(true, server.keepAliveInitialDelay * 1000);
  if (server.highWaterMark !== connection.writableHighWaterMark) setHighWaterMark(connection, server.highWaterMark);
  if (server.pauseOnConnect) connection.pause();
}

/** The count falls inside `destroy()`, as Node's does. `'close'` needs a tick, and its listeners can be removed. */
function countUntilDestroyed(server: ServerInternals, connection: Handle): void {
  server._connections++;
  connection._whenDestroyed(() => {
    server._connections--;
    server._emitCloseIfDrained();
  });
}

/** Emits `'connection'`, unless the server's `maxConnections` or `blockList` turns the connection away. */
export function admit(server: ServerInternals, connection: Handle): void {
  if (isFull(server)) {
    drop(server, connection);
  } else if (isBlocked(server, connection)) {
    connection.destroy();
  } else {
    applyOptions(server, connection);
    countUntilDestroyed(server, connection);
    linkToServer(connection, server);
    server.emit('connection', connection);
    acceptedSockets ??= nodeChannels().channel('net.server.socket');
    if (acceptedSockets.hasSubscribers) acceptedSockets.publish({ socket: connection });
  }
}
