// Interrupts the package's bookkeeping, then demands that loops still turn and can be destroyed.
const fs = require('node:fs');
const vm = require('node:vm');
const ev = require('node-ev');
const net = require('node-ev/net');
const { FAR, KINDS, SETTINGS, answer, idleChild, openDescriptors } = require('./common.cjs');

const noop = () => {};

function ignoring(action) {
  try {
    action();
  } catch {}
}

/** Steps that take a watcher through its life. */
function lifeOf(loop, kind, own) {
  let watcher = loop[kind](...SETTINGS[kind](own), noop, { start: false });
  return [
    () => watcher.start(),
    () => watcher.feedEvent(ev.CUSTOM),
    () => (watcher.priority = 1 - watcher.priority),
    () => loop.timer(-1, 0, (timer) => timer.again(FAR).stop()),
    () => loop.run(ev.RUN_NOWAIT),
    () => watcher.stop(),
    () => (watcher = loop[kind](...SETTINGS[kind](own), noop)),
    () => watcher.stop(),
  ];
}

/** Calls `action` in each of the last frames that the stack has room for, so that it overflows at every point. */
function atEndOfStack(action) {
  let left = 150;
  const descend = () => {
    try {
      descend();
    } catch {}
    if (left-- > 0) action();
  };
  descend();
}

const INTERRUPTIONS = {
  'a stack overflow': (loop, kind, own) => {
    const steps = lifeOf(loop, kind, own);
    // Compiling a function needs far more stack than running it.
    for (const step of steps) step();
    atEndOfStack(() => steps.forEach(ignoring));
  },
  'a vm timeout': (loop, kind, own) => {
    const steps = lifeOf(loop, kind, own);
    const live = () => {
      for (;;) steps.forEach(ignoring);
    };
    for (let i = 0; i < 5; i++) ignoring(() => vm.runInNewContext('live()', { live }, { timeout: 1 }));
  },
  'a frozen watcher': (loop, kind, own) => {
    const watcher = Object.freeze(loop[kind](...SETTINGS[kind](own), noop));
    for (const method of ['stop', 'stop', 'start', 'feedEvent', 'clearPending']) ignoring(() => watcher[method]());
  },
  'a copied watcher': (loop, kind, own) => {
    const watcher = loop[kind](...SETTINGS[kind](own), noop);
    const copy = Object.assign(Object.create(Object.getPrototypeOf(watcher)), watcher);
    watcher.stop();
    const heirs = [loop.timer(FAR, 0, noop), loop.io(own.fd, ev.READ, noop)];
    for (const method of ['stop', 'start', 'feedEvent', 'stop']) ignoring(() => copy[method]());
    for (const heir of heirs) heir.stop();
  },
};

/** New watchers reuse every id that was given back. Each must get its own event, once. */
function countRightEvents(loop, own) {
  let right = 0;
  const expecting = (wanted) => (watcher, revents) => {
    right += revents === wanted ? 1 : -1000;
    watcher.stop();
  };
  for (let i = 0; i < 50; i++) {
    loop.timer(-1, 0, expecting(ev.TIMER));
    loop.io(own.fd, ev.WRITE, expecting(ev.WRITE));
  }
  for (let i = 0; i < 3; i++) loop.run(ev.RUN_NOWAIT);
  loop.verify();
  return right;
}

answer(({ interruption }) => {
  fs.writeFileSync('file', '');
  const own = { fd: net.socketpair()[0], child: idleChild(), path: 'file' };
  const descriptors = openDescriptors();
  const outcomes = {};
  for (const kind of KINDS) {
    const loop = new ev.Loop(ev.FLAG_NOINOTIFY);
    own.inner = new ev.Loop();
    INTERRUPTIONS[interruption](loop, kind, own);
    try {
      outcomes[kind] = countRightEvents(loop, own);
    } catch (error) {
      outcomes[kind] = error.stack;
    }
    ignoring(() => loop.destroy());
    ignoring(() => own.inner.destroy());
  }
  return { outcomes, leaked: openDescriptors() - descriptors };
});
