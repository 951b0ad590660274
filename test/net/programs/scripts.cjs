// Plays scripts on one kind of socket, against a peer of Node's, and prints what each side got.
// Arguments: a file with the kind, the transport, the scripts and a certificate.
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { Writable } = require('node:stream');
const { setImmediate: nextTurn } = require('node:timers/promises');
const tls = require('node:tls');

const { kind, transport, scripts, key, cert } = JSON.parse(fs.readFileSync(process.argv[2], 'utf8'));
const host = '127.0.0.1';
const PERIOD = 251;
const PATTERN = Buffer.from(Array.from({ length: (4 << 20) + PERIOD }, (_, i) => i % PERIOD));
const bytesAt = (position, size) => PATTERN.subarray(position % PERIOD, (position % PERIOD) + size);
const closed = (socket) => new Promise((resolve) => socket.once('close', resolve));

async function until(condition) {
  while (!condition()) await nextTurn();
}

async function turns(count) {
  for (let i = 0; i < count; i++) await nextTurn();
}

/** One end of a connection: it sends the pattern, and checks that it gets the pattern. */
class Side {
  sent = 0;
  unfinished = 0;
  result = { received: 0, isIntact: true, hasEnded: false, hasFailed: false };

  constructor(socket) {
    this.socket = socket;
    this.closed = closed(socket);
    socket.on('end', () => Object.assign(this.result, { hasEnded: true }));
    socket.on('error', () => Object.assign(this.result, { hasFailed: true }));
  }

  take(chunk) {
    this.result.isIntact &&= chunk.equals(bytesAt(this.result.received, chunk.length));
    this.result.received += chunk.length;
  }

  write(size) {
    if (!this.socket.writable) return;
    const bytes = bytesAt(this.sent, size);
    this.sent += size;
    this.unfinished++;
    const done = () => this.unfinished--;
    if (size % 3 === 0) this.socket.write(bytes.toString('latin1'), 'latin1', done);
    else this.socket.write(bytes, done);
  }
}

/** Each starts to read, and waits for `gate.passed()` after each chunk. */
const READERS = {
  data(side, gate) {
    side.socket.on('data', (chunk) => {
      side.take(chunk);
      if (gate.isOpen) return;
      side.socket.pause();
      gate.passed().then(() => side.socket.resume());
    });
  },
  pipe(side, gate) {
    const write = (chunk, _encoding, done) => {
      side.take(chunk);
      gate.passed().then(() => done());
    };
    side.socket.pipe(new Writable({ highWaterMark: 1, write }));
  },
  async iterator(side, gate) {
    try {
      for await (const chunk of side.socket.iterator({ destroyOnReturn: false })) {
        side.take(chunk);
        await gate.passed();
      }
    } catch {
      // The 'error' listener has noted it.
    }
  },
};

function newGate() {
  const gate = { isPaused: false, slowness: 0 };
  gate.passed = () => turns(gate.slowness).then(() => until(() => !gate.isPaused));
  return Object.defineProperty(gate, 'isOpen', { get: () => !gate.isPaused && gate.slowness === 0 });
}

async function dial(port, allowHalfOpen) {
  const isNode = kind === 'net';
  const options = { host, port, allowHalfOpen };
  const raw = isNode
    ? net.connect({ ...options, noDelay: true })
    : await require('node-ev/net').tcpConnect({ ...options, autocork: kind === 'autocork' });
  if (isNode) await once(raw, 'connect');
  if (transport === 'plain') return raw;
  const identity = { ca: cert, servername: 'localhost' };
  if (transport === 'startTls' && !isNode) return raw.startTls(identity);
  const socket = tls.connect({ ...identity, socket: raw.on('error', () => {}) });
  await once(socket, 'secureConnect');
  return socket;
}

async function connect(allowHalfOpen) {
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }).listen(0, host);
  await once(server, 'listening');
  const accepting = once(server, 'connection').then(async ([raw]) => {
    server.close();
    if (transport === 'plain') return [raw, raw];
    const socket = new tls.TLSSocket(
      raw.on('error', () => {}),
      { isServer: true, key, cert },
    );
    await once(socket, 'secure');
    return [socket, raw];
  });
  const [socket, [far, rawFar]] = await Promise.all([dial(server.address().port, allowHalfOpen), accepting]);
  return { subject: new Side(socket), peer: new Side(far), rawFar };
}

/** How a script ends. Each waits for what would otherwise be a race, so that the results can be compared. */
const ENDINGS = {
  async end({ subject, peer, gate }) {
    subject.socket.end();
    peer.socket.end();
    await turns(5);
    gate.isPaused = false;
  },
  async reset({ subject, peer, rawFar, gate }, afterwards = () => {}) {
    // libuv takes a reset right behind input for an end.
    subject.socket.on('end', () => subject.socket.end());
    await until(() => peer.unfinished === 0);
    rawFar.resetAndDestroy();
    afterwards();
    await turns(10);
    gate.isPaused = false;
  },
  'write after reset': (state) => ENDINGS.reset(state, () => state.subject.write(100)),
  async destroy({ subject, peer, gate }) {
    // Closing with session tickets unread would be a reset. This byte comes behind them.
    if (transport !== 'plain') peer.write(1);
    gate.isPaused = false;
    await until(() => subject.result.received === peer.sent && subject.unfinished === 0);
    subject.socket.destroy();
  },
  async unref({ subject, peer, gate }) {
    gate.isPaused = false;
    await until(() => subject.result.received === peer.sent);
    subject.write(4 << 20);
    subject.socket.unref();
    peer.socket.unref();
    await once(process, 'beforeExit');
    subject.socket.destroy();
    peer.socket.ref();
    await nextTurn();
  },
};

async function play({ allowHalfOpen, reader, steps, ending }) {
  const state = { ...(await connect(allowHalfOpen)), gate: newGate() };
  const { subject, peer, gate } = state;
  peer.socket
    .on('data', (chunk) => peer.take(chunk))
    .on('end', () => ending !== 'end' && !ending.includes('reset') && peer.socket.end());
  READERS[reader](subject, gate);
  for (const [action, value] of steps) {
    if (action === 'write') subject.write(value);
    else if (action === 'receive') peer.write(value);
    else if (action === 'half-close') subject.socket.end();
    else if (action === 'peer half-closes') peer.socket.end();
    else if (action === 'pause') gate.isPaused = value;
    else if (action === 'slow') gate.slowness = value;
    else await turns(value);
  }
  await ENDINGS[ending](state);
  await Promise.all([subject.closed, peer.closed]);
  return { subject: { ...subject.result, sent: subject.sent }, peer: { ...peer.result, sent: peer.sent } };
}

(async () => {
  for (const script of scripts) fs.writeSync(1, `${JSON.stringify(await play(script))}\n`);
})();
