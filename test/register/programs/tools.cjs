const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setImmediate: nextTurn } = require('node:timers/promises');

const host = '127.0.0.1';

const report = (value) => fs.writeSync(1, `${JSON.stringify(value ?? null)}\n`);
const status = () => require('node-ev/register').status();

/** Gives the dialled and the accepted end of a connection. Options: `path`, and `onServer`, which sees the listener. */
async function connect({ path, onServer, ...options } = {}) {
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }).listen(path ?? { port: 0, host });
  await once(server, 'listening');
  onServer?.(server);
  const near = net.connect({ path, port: server.address().port, host, noDelay: true, allowHalfOpen: true, ...options });
  const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
  server.close();
  return [near, far];
}

/** All that a socket gets until its end. */
async function collect(socket) {
  const chunks = [];
  await once(socket.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
  return Buffer.concat(chunks);
}

async function until(condition) {
  while (!condition()) await nextTurn();
}

/** Calls `action` for each index in one go. Under the flag, the writes of such a burst wait for each other. */
function times(count, action) {
  for (let i = 0; i < count; i++) action(i);
}

/** Writes to `socket` until the flag holds a write. */
function holdOne(socket) {
  for (const { writes } = status(); status().writes === writes; ) times(3, () => socket.write('x'));
}

/** Makes the kernel take almost nothing from the sockets that `server` accepts. */
const shrinkBuffers = (server) => require('node-ev/net').setOption(server._handle.fd, 'SO_SNDBUF', 1);

module.exports = { collect, connect, holdOne, host, net, nextTurn, once, report, shrinkBuffers, status, times, until };
