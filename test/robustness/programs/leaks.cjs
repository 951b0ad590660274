// Makes and discards loops or watchers, and prints how much the process grew after the first fifth of them.
const ev = require('node-ev');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { FAR, KINDS, SETTINGS, answer, idleChild, newInnerLoop } = require('./common.cjs');

const ROUNDS = 20;
const FIFTH = ROUNDS / 5;
const noop = () => {};
const own = { fd: net.socketpair()[0], child: idleChild(), path: __filename, inner: newInnerLoop() };
const start = (loop, kind) => loop[kind](...SETTINGS[kind](own), noop);

function useLoop(index) {
  const loop = new ev.Loop(ev.FLAG_NOINOTIFY | (index % 4 === 0 ? ev.BACKEND_POLL : 0));
  // An embedded loop would keep the outer one reachable.
  for (const kind of KINDS) if (kind !== 'embed') start(loop, kind);
  loop.attach().run(ev.RUN_NOWAIT);
  return loop.detach();
}

/** Nearly all are io watchers and timers, as in a real program. One in 200 is of each other kind. */
function useWatchers(loop, count, discard) {
  for (let i = 0; i < count; i += 200) {
    for (const kind of KINDS) discard(start(loop, kind));
    for (let j = KINDS.length; j < 200; j++) {
      if (j % 4 === 0) discard(loop.io(own.fd, ev.READ, noop));
      else if (j % 2 === 0) discard(loop.timer(FAR, 0, noop));
      else loop.timer(-1, 0, noop);
    }
    loop.run(ev.RUN_NOWAIT);
  }
}

const lastingLoop = new ev.Loop(ev.FLAG_NOINOTIFY);

function times(count, action) {
  for (let index = 0; index < count; index++) action(index);
}

const WORK = {
  'destroyed loops': (count) => times(count, (index) => useLoop(index).destroy()),
  'dropped loops': (count) => times(count, useLoop),
  'stopped or expired watchers': (count) => useWatchers(lastingLoop, count, (watcher) => watcher.stop()),
  'watchers dropped with their loops': (count) =>
    times(count / 10_000, () => {
      const loop = new ev.Loop(ev.FLAG_NOINOTIFY);
      for (let i = 0; i < 10_000; i++) loop.timer(FAR, 0, noop);
      loop.run(ev.RUN_NOWAIT);
    }),
};

function readMemory(meter) {
  const { rss, heapUsed } = process.memoryUsage();
  const module = { exports: {} };
  process.dlopen(module, meter);
  return { heap: heapUsed, allocated: module.exports, resident: rss };
}

answer(async ({ work, count, meter }) => {
  // Its first periodic gives a loop one more descriptor.
  start(lastingLoop, 'periodic').stop();
  const descriptors = trackDescriptors();
  const readings = [];
  for (let round = 0; round < ROUNDS; round++) {
    WORK[work](count / ROUNDS);
    const leaked = await descriptors.settled({ gc: true });
    if (leaked.length > 0) return { leaked };
    // The addon has now let go of the buffers of dropped loops.
    globalThis.gc();
    // A second collection waits for the first to have freed them.
    globalThis.gc({ type: 'minor' });
    readings.push(readMemory(meter));
  }
  // The least of several readings, since V8 compiles and frees in the background.
  const growth = (field) => {
    const least = (from) => Math.min(...readings.slice(from, from + FIFTH).map((reading) => reading[field]));
    return least(ROUNDS - FIFTH) - least(FIFTH);
  };
  return {
    leaked: descriptors.opened(),
    heap: growth('heap'),
    allocated: growth('allocated'),
    resident: growth('resident'),
  };
});
