const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { trackDescriptors } = require('../../support/descriptors.cjs');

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

/** Resets `far` while a write of `near` is held. Gives false if the thread stalled, and the write was in time after all. */
async function resetUnderHeldWrite(near, far) {
  for (const { writes } = status(); status().writes === writes; ) times(3, () => near.write('x'));
  far.resetAndDestroy();
  const { sends } = status();
  await nextTurn();
  return status().sends > sends;
}

/** Makes the kernel take almost nothing from the sockets that `server` accepts. */
const shrinkBuffers = (server) => require('node-ev/net').setOption(server._handle.fd, 'SO_SNDBUF', 1);

module.exports = {
  collect,
  connect,
  resetUnderHeldWrite,
  host,
  net,
  nextTurn,
  once,
  report,
  shrinkBuffers,
  status,
  times,
  trackDescriptors,
  until,
};
