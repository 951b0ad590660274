// Interrupts the package's bookkeeping, then demands that loops still turn and can be destroyed.
const fs = require('node:fs');
const ev = require('node-ev');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { FAR, KINDS, SETTINGS, answer, idleChild, newInnerLoop } = require('./common.cjs');
const { countRightEvents, lifeOf } = require('./life.cjs');

const noop = () => {};

function ignoring(action) {
  try {
    action();
  } catch {}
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

answer(({ interruption }) => {
  fs.writeFileSync('file', '');
  const own = { fd: net.socketpair()[0], child: idleChild(), path: 'file' };
  const descriptors = trackDescriptors();
  const outcomes = {};
  for (const kind of KINDS) {
    const loop = new ev.Loop(ev.FLAG_NOINOTIFY);
    own.inner = newInnerLoop();
    INTERRUPTIONS[interruption](loop, kind, own);
    try {
      outcomes[kind] = countRightEvents(loop, own);
    } catch (error) {
      outcomes[kind] = error.stack;
    }
    ignoring(() => loop.destroy());
    ignoring(() => own.inner.destroy());
  }
  return { outcomes, leaked: descriptors.opened() };
});
