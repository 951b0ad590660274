const assert = require('node:assert/strict');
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

/**
 * Calls `action` while no time passes, so that a second write to a socket is held for certain, and stays held.
 * The process needs the environment of `withStoppableClock`.
 */
function inNoTime(action) {
  process.env.CLOCK_STOPPED_AT = process.hrtime.bigint();
  action();
  process.env.CLOCK_STOPPED_AT = '';
}

/** Resets `far` while a write of `near` is held, and lets that write meet the reset. Uses `inNoTime`. */
async function resetUnderHeldWrite(near, far) {
  const before = status().sends;
  inNoTime(() => {
    times(3, () => near.write('x'));
    far.resetAndDestroy();
    assert.equal(status().sends, before, 'the write was sent ahead of the reset');
  });
  await nextTurn();
  assert.equal(status().sends, before + 1, 'no write was held');
}

/** Makes the kernel take almost nothing from the sockets that `server` accepts. */
const shrinkBuffers = (server) => require('node-ev/net').setOption(server._handle.fd, 'SO_SNDBUF', 1);

module.exports = {
  collect,
  connect,
  resetUnderHeldWrite,
  host,
  inNoTime,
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
