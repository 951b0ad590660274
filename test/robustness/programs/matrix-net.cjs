// The part of the matrix that is about node-ev/net.
const ev = require('node-ev');
const net = require('node-ev/net');
const { attempt, counts, crossArguments, isClass, membersOf, problems, show } = require('./judge.cjs');
const { applySpoiling, spoil } = require('./wrong-values.cjs');

const noop = () => {};

/** Only descriptors that are opened here, the loopback address, and paths in the working directory. */
async function crossNet() {
  const host = '127.0.0.1';
  const listener = net.listen({ host });
  const { port } = net.localAddress(listener);
  const limits = { timeout: 1e6, readTimeout: 1e6, writeTimeout: 1e6, maxReadBuffer: 9, maxWriteBuffer: 9 };
  const settings = { loop: undefined, ...limits, allowHalfOpen: true, autocork: true };
  const origin = { localAddress: host, localPort: 0, prepare: noop };
  // No name reaches a resolver.
  const lookup = (_name, _options, callback) => callback(null, host);
  const examples = {
    pipe: () => [[]],
    socketpair: () => [[]],
    close: (fd) => [[fd]],
    setNonblocking: (fd) => [[fd, true]],
    read: (fd) => [[fd, Buffer.alloc(8), 1, 2]],
    write: (fd) => [[fd, Buffer.alloc(8), 1, 2]],
    sendDescriptors: (fd) => [[fd, 'x', [fd]]],
    receiveDescriptors: (fd) => [[fd, Buffer.alloc(8)]],
    resizePty: (fd) => [[fd, { columns: 1, rows: 1 }]],
    shutdown: (fd) => [[fd, 'both']],
    accept: (fd) => [[fd], [listener]],
    listen: () => [[{ host, port: 0, backlog: 1, reusePort: true }], [{ path: 'socket' }]],
    connect: () => [[{ host, port, ...origin }], [{ path: 'socket' }]],
    finishConnect: (fd) => [[fd]],
    localAddress: (fd) => [[fd]],
    remoteAddress: (fd) => [[fd]],
    tcpServer: () => [
      [{ host, port: 0, backlog: 1, onError: noop, ...settings }, noop],
      [{ path: 'server', fd: undefined }, noop],
    ],
    useLoop: () => [[require('node:net').createServer(), { loop: undefined, priority: 1, autocork: true }]],
    tcpConnect: () => [
      [{ host, port, lookup, signal: undefined, ...origin, ...settings }],
      [{ path: 'socket' }],
      [{ host, port, lookup }, noop],
    ],
    lookup: () => [[host, { loop: undefined }, noop], [host]],
    getOption: (fd) => [[fd, 'SO_RCVBUF']],
    setOption: (fd) => [
      ...['SO_RCVBUF', 'SO_KEEPALIVE', 'SO_LINGER', 'IPV6_MULTICAST_IF', 'TCP_CONGESTION'].map((name) => [fd, name, 1]),
      [fd, 'IP_ADD_MEMBERSHIP', { group: '239.1.1.1', interface: host }],
      [fd, 'IPV6_JOIN_GROUP', { group: 'ff01::114', interface: 1 }],
    ],
    udpSocket: () => [
      [{ host, port: 0, loop: undefined, reusePort: true, reuseAddr: true, onError: noop }, noop],
      [{ path: 'datagrams', fd: undefined }, noop],
    ],
  };
  // With neither a host nor a path, a listener would take every address.
  const listensWidely = (options) =>
    typeof options === 'object' && options !== null && options.host === undefined && options.path === undefined;
  const release = {
    tcpServer: (server) => server.close(),
    udpSocket: (socket) => socket.close(),
    tcpConnect: (connecting) => connecting.then((handle) => handle.destroy()),
    lookup: (answer) => answer,
  };
  for (const name of Object.keys(net).filter((each) => !isClass(each))) {
    counts.members++;
    if (examples[name] === undefined) problems.push(`net.${name} needs an example of safe arguments`);
    for (const valid of examples[name]?.(net.socketpair()[0]) ?? []) {
      await crossArguments(`net.${name}`, valid, (args) => {
        if (['listen', 'tcpServer', 'udpSocket'].includes(name) && listensWidely(args[0])) return undefined;
        if (name === 'lookup' && args[0] === 'text') return undefined;
        if (name === 'tcpConnect' && typeof args[1] === 'function')
          return net[name](args[0], (_, handle) => handle?.destroy());
        const result = net[name](...args);
        return release[name]?.(result);
      });
    }
  }
}

/** Each makes the object to call on one end of a socket pair, and says how to close it. */
const STREAMS = {
  Handle: (loop, fd) => {
    const handle = new net.Handle(fd, { loop }).on('error', noop);
    // From there on, the members are those of Node's streams.
    const base = Object.getPrototypeOf(Object.getPrototypeOf(net.Handle));
    return { self: handle, base, close: () => handle.destroy() };
  },
  Batch: (loop, fd) => {
    const batch = new net.Batch({ loop });
    batch.add(fd, { onData: noop, onError: noop });
    return { self: batch, close: () => batch.close() };
  },
  TcpServer: (loop, fd) => {
    net.close(fd);
    const server = net.tcpServer({ host: '127.0.0.1', loop }, noop);
    return { self: server, close: () => server.close() };
  },
  UdpSocket: (loop, fd) => {
    net.close(fd);
    const socket = net.udpSocket({ host: '127.0.0.1', loop, onError: noop }, noop);
    return { self: socket, close: () => socket.close() };
  },
  BatchSocket: (loop, fd) => {
    const batch = new net.Batch({ loop, readSize: 16 });
    const self = batch.add(fd, { onData: noop, onError: noop });
    return { self, names: ['get backlog', 'write', 'pause', 'resume', 'close', 'destroy'], close: () => batch.close() };
  },
};

let sink;
const datagramSink = () => (sink ??= net.udpSocket({ host: '127.0.0.1', onError: noop }, noop).unref());

const STREAM_ARGUMENTS = {
  setTimeout: () => [1e6, noop],
  setNoDelay: () => [true],
  setKeepAlive: () => [true, 1000],
  readChunk: () => [1, noop],
  readUntil: () => ['--', noop],
  readPrefixed: () => [{ bytes: 2, littleEndian: true }, noop],
  writePrefixed: () => ['data', { bytes: 2, littleEndian: true }],
  writeNetstring: () => ['data'],
  writeJson: () => [[1]],
  send: () => ['data', { ...datagramSink().address() }],
  startTls: () => [{ isServer: false, servername: 'localhost' }],
  add: () => [net.socketpair()[0], { onData: noop, onDrain: noop, onError: noop }],
  write: () => [Buffer.alloc(8), 1, 2],
};

async function withStream(make, state, body) {
  const loop = new ev.Loop();
  const [fd, peer] = net.socketpair();
  const stream = make(loop, fd);
  if (state === 'closed') stream.close();
  if (state === 'loop destroyed') loop.destroy();
  if (state === 'peer gone') {
    net.close(peer);
    loop.run(ev.RUN_NOWAIT);
  }
  body(stream);
  if (!loop.destroyed) loop.run(ev.RUN_NOWAIT);
  stream.close();
  loop.destroy();
  if (state !== 'peer gone') net.close(peer);
  await new Promise(setImmediate);
}

/** test/net/receivers.test.mjs tries a wrong `this`. */
async function crossStreams() {
  for (const [className, make] of Object.entries(STREAMS)) {
    let members;
    await withStream(make, 'open', ({ self, base, names }) => {
      members = [...membersOf(self, base)].filter(({ name }) => names?.includes(name) ?? true);
    });
    for (const { name, action } of members) {
      counts.members++;
      for (const state of ['open', 'peer gone', 'closed', 'loop destroyed']) {
        const validArguments = () => STREAM_ARGUMENTS[name]?.() ?? Array.from({ length: action.length });
        const cases = [{}, ...spoil(validArguments())];
        while (cases.length > 0) {
          await withStream(make, state, ({ self }) => {
            const valid = validArguments();
            for (let isChanged = false; !isChanged && cases.length > 0; ) {
              const spoiling = cases.pop();
              const describe = () => `${className}, ${state}: ${String(name)} ${show(spoiling)}`;
              isChanged = attempt(describe, () => action.apply(self, applySpoiling(valid, spoiling)));
            }
          });
        }
      }
    }
  }
}

module.exports = { crossNet, crossStreams };
