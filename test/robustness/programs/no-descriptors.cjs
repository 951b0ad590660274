// Tries each operation with no descriptor to spare, then one, then two, until it works.
const fs = require('node:fs');
const ev = require('node-ev');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { answer, idleChild, newInnerLoop } = require('./common.cjs');

const MOST_SPARE = 12;

function takeAllBut(spare) {
  const held = [];
  try {
    for (;;) held.push(fs.openSync('/dev/null'));
  } catch {
    for (const fd of held.splice(0, spare)) fs.closeSync(fd);
  }
  return held;
}

/** Runs the loop until the watcher that `start` makes has fired. */
function awaitEvent(loop, start, cause = () => {}) {
  const watcher = start(() => watcher.stop());
  cause();
  loop.run();
}

function throwIfFailed(error) {
  if (error !== null) throw error;
}

/** Each prepares while descriptors are plenty, and returns the step to try when they are not. */
const OPERATIONS = {
  'new Loop': (loop) => () => new ev.Loop(loop.backend).destroy(),
  attach: (loop, keep) => {
    const [fd, peer] = keep(net.socketpair());
    return () =>
      new Promise((resolve) => {
        loop.attach().io(fd, ev.READ, resolve);
        setTimeout(() => net.write(peer, Buffer.alloc(1)), 1);
      });
  },
  stat: (loop) => {
    fs.rmSync('directory', { recursive: true, force: true });
    return () =>
      awaitEvent(
        loop,
        (done) => loop.stat('directory', 0.1, done),
        () => fs.mkdirSync('directory'),
      );
  },
  periodic: (loop) => () => awaitEvent(loop, (done) => loop.periodic(0, 0.001, null, done)),
  signal: (loop) => () =>
    awaitEvent(
      loop,
      (done) => loop.signal('SIGUSR2', done),
      () => process.kill(process.pid, 'SIGUSR2'),
    ),
  child: (loop, _keep, child) => () => loop.child(child, true, null),
  embed: (loop) => {
    const inner = newInnerLoop();
    loop.cleanup(() => inner.destroy());
    return () => {
      const embed = loop.embed(inner);
      inner.timer(0.001, 0, () => embed.stop());
      loop.run();
    };
  },
  loopFork: (loop) => () =>
    awaitEvent(
      loop,
      (done) => loop.timer(0.001, 0, done),
      () => loop.loopFork(),
    ),
  accept: (_loop, keep) => {
    const [listener] = keep([net.listen({ host: '127.0.0.1' })]);
    keep([net.connect(net.localAddress(listener))]);
    return async () => {
      let fd = -1;
      while (fd < 0) fd = net.accept(listener);
      keep([fd]);
    };
  },
  lookup: (loop) => () => {
    net.lookup('localhost', { loop }, throwIfFailed);
    loop.run();
  },
  tcpConnect: (loop, keep) => {
    const [listener] = keep([net.listen({ host: '127.0.0.1' })]);
    return () => {
      net.tcpConnect(
        { ...net.localAddress(listener), loop },
        (error, handle) => throwIfFailed(error) ?? handle.destroy(),
      );
      loop.run();
    };
  },
  udpSocket: (loop) => () => {
    const socket = net.udpSocket({ host: '127.0.0.1', loop }, () => socket.close());
    socket.send('', socket.address());
    loop.run();
  },
  pipe: (_loop, keep) => () => keep(net.pipe()),
};

async function attempt(prepare, backend, child, spare) {
  const loop = new ev.Loop(backend);
  const kept = [];
  const keep = (fds) => kept.push(...fds) && fds;
  const step = prepare(loop, keep, child);
  const held = takeAllBut(spare);
  let code = 'worked';
  try {
    await step();
  } catch (error) {
    code = error.errno < 0 && typeof error.syscall === 'string' ? error.code : error.stack;
  }
  for (const fd of held) fs.closeSync(fd);
  // The same step on the same loop must work once descriptors are back.
  if (code !== 'worked') await step();
  loop.destroy();
  for (const fd of kept) net.close(fd);
  return code;
}

answer(async ({ backend }) => {
  const child = idleChild();
  const outcomes = {};
  for (const [name, prepare] of Object.entries(OPERATIONS)) {
    const descriptors = trackDescriptors();
    const codes = new Set();
    for (let spare = 0; spare <= MOST_SPARE && !codes.has('worked'); spare++) {
      codes.add(await attempt(prepare, backend, child, spare));
    }
    // The thread of a lookup closes its end after it has answered.
    outcomes[name] = { codes: [...codes], leaked: await descriptors.settled() };
  }
  return outcomes;
});
