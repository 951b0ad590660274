// Many connections that all talk both ways at once, pause, and come and go, in a seeded order. Every byte is checked.
// Arguments: a face of faces.cjs or 'net.Socket', a seed, and a number of connections. Prints how many ended whole.
const { createHash } = require('node:crypto');
const { once } = require('node:events');
const nodeNet = require('node:net');

const [kind, seed, total] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];
const AT_ONCE = 24;
/** Around the sizes at which the engine changes its way of reading or writing. */
const SMALL = [1, 7, 50, 50, 50, 300, 2047, 2048, 2049];
const LARGE = [5000, 16_383, 16_384, 33_000, 70_000, 400_000];
const noise = createHash('shake256', { outputLength: 16 << 20 }).digest();
const host = '127.0.0.1';

let state = seed * 7919;
function below(limit) {
  state = (state * 48271) % 0x7fffffff;
  return state % limit;
}
const oneOf = (list) => list[below(list.length)];

const ends = [];

/** One end sends the noise from `start` on, and so its peer knows each byte. */
class End {
  start = below(1 << 20);
  sent = 0;
  received = 0;
  writesLeft = 1 + below(32);
  finished = new Promise((resolve) => Object.assign(this, { resolve }));

  onData(bytes) {
    const at = this.peer.start + this.received;
    if (!bytes.equals(noise.subarray(at, at + bytes.length))) throw new Error(`Wrong bytes at ${this.received}`);
    this.received += bytes.length;
    if (below(3) === 0) oneOf([this, oneOf(ends)])?.act();
  }

  onEnd() {
    if (this.received !== this.peer.sent) throw new Error(`${this.received} of ${this.peer.sent} bytes arrived`);
    this.resolve();
  }

  act() {
    const { socket } = this;
    const choice = below(40);
    if (choice === 0) socket.disturb?.();
    else if (choice < 5) socket.pause();
    else if (choice < 20) socket.resume();
    else this.write();
  }

  write() {
    if (this.writesLeft === 0) return;
    const at = this.start + this.sent;
    const size = oneOf(below(6) === 0 ? LARGE : SMALL);
    this.sent += size;
    const isLast = --this.writesLeft === 0;
    this.socket.write(noise.subarray(at, at + size));
    if (isLast) this.socket.end();
  }
}

async function nodePairs() {
  const server = nodeNet.createServer({ allowHalfOpen: true, noDelay: true }).listen(0, host).unref();
  await once(server, 'listening');
  const open = (socket) => (end) => {
    socket.on('data', (bytes) => end.onData(bytes)).on('end', () => end.onEnd());
    // Under node-ev/register, that gives the socket back to libuv.
    return Object.assign(socket, { disturb: () => below(4) === 0 && socket._handle?.fd, close() {} });
  };
  return async () => {
    const near = nodeNet.connect({ port: server.address().port, host, allowHalfOpen: true, noDelay: true });
    const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
    return [near, far].map(open);
  };
}

function facePairs() {
  const net = require('node-ev/net');
  const face = require('./faces.cjs')[kind](require('node-ev').defaultLoop);
  const open = (fd) => (end) => {
    // A Batch has no half-close, so the last byte stands for the end.
    const checkForEnd = () => end.peer.writesLeft === 0 && end.received === end.peer.sent && end.onEnd();
    const onData = (bytes) => {
      end.onData(bytes);
      checkForEnd();
    };
    return { ...bound(face(fd, { onData })), end() {} };
  };
  const bound = (socket) =>
    Object.fromEntries(['write', 'pause', 'resume', 'close'].map((name) => [name, socket[name].bind(socket)]));
  return () => net.socketpair().map(open);
}

async function converse(openers) {
  const pair = [new End(), new End()];
  for (const [index, end] of pair.entries()) Object.assign(end, { peer: pair[1 - index], socket: openers[index](end) });
  ends.push(...pair);
  await Promise.all(pair.map(({ finished }) => finished));
  ends.splice(ends.indexOf(pair[0]), 2);
  for (const { socket } of pair) socket.close();
}

async function main() {
  const newPair = kind === 'net.Socket' ? await nodePairs() : facePairs();
  const running = new Set();
  let whole = 0;
  const stir = () => {
    for (let count = oneOf([0, 1, 1, 4, 4, 200]); count > 0; count--) oneOf(ends)?.act();
    if (whole < total) setImmediate(stir);
  };
  stir();
  for (let count = 0; count < total; count++) {
    const conversation = converse(await newPair()).then(() => running.delete(conversation) && whole++);
    if (running.add(conversation).size === AT_ONCE) await Promise.race(running);
  }
  await Promise.all(running);
  console.log(whole);
}

main();
