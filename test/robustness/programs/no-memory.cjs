// Repeats one busy scenario, each time with a later allocation of the addon failing, until none is left to fail.
const fs = require('node:fs');
const ev = require('node-ev');
const net = require('node-ev/net');
const { trackDescriptors } = require('../../support/descriptors.cjs');
const { FAR, KINDS, SETTINGS, answer, idleChild, newInnerLoop } = require('./common.cjs');

const NEVER = '-1';
const ALWAYS = '-2';
const noop = () => {};
const nodeTurn = () => new Promise(setImmediate);

/** Enough timers and ready descriptors that every array has to grow. */
function* steps(loop, own) {
  const watchers = [];
  const turn = () => loop.run(ev.RUN_NOWAIT);
  for (const kind of KINDS) yield () => watchers.push(loop[kind](...SETTINGS[kind](own), noop));
  yield () => loop.periodic(0, 0, (_watcher, now) => now, noop, { keepalive: false });
  yield () => loop.periodic(1, 0, null, noop);
  yield () => Array.from({ length: 300 }, () => loop.timer(-1, FAR, noop));
  yield () => own.ready.map((fd) => loop.io(fd, ev.WRITE, noop));
  yield turn;
  yield () => loop.attach();
  yield nodeTurn;
  yield () => loop.detach();
  yield () => {
    const [fd, peer] = net.socketpair();
    try {
      loop.io(fd, ev.READ, noop);
      turn();
    } finally {
      for (const each of [fd, peer]) net.close(each);
    }
  };
  yield () => loop.loopFork();
  yield turn;
  yield () => watchers.map((watcher) => watcher.stop());
  yield turn;
}

answer(async ({ backend, stride, keepsFailing }) => {
  const codes = new Set();
  const note = (error) => codes.add(error.code ?? error.stack);
  process.on('uncaughtException', note);
  const ready = Array.from({ length: 35 }, net.socketpair).flat();
  const own = { fd: ready[0], ready, child: idleChild(), path: 'file' };
  fs.writeFileSync(own.path, '');
  const descriptors = trackDescriptors();
  own.inner = newInnerLoop();
  let failures = 0;
  for (let hasFailed = true; hasFailed; failures++) {
    process.env.ALLOCATIONS_LEFT = failures * stride;
    let loop = null;
    try {
      loop = new ev.Loop(backend | ev.FLAG_NOINOTIFY);
    } catch (error) {
      note(error);
    }
    for (const step of loop === null ? [] : steps(loop, own)) {
      if (keepsFailing && process.env.ALLOCATIONS_LEFT === NEVER) process.env.ALLOCATIONS_LEFT = ALWAYS;
      try {
        await step();
      } catch (error) {
        note(error);
      }
    }
    loop?.destroy();
    hasFailed = Number(process.env.ALLOCATIONS_LEFT) < 0;
    process.env.ALLOCATIONS_LEFT = NEVER;
    own.inner.destroy();
    own.inner = newInnerLoop();
  }
  const revents = await own.inner.attach().wait({ timeout: 0 });
  own.inner.destroy();
  return {
    codes: [...codes],
    failures,
    worksAfterwards: revents === ev.TIMER,
    leaked: descriptors.opened(),
  };
});
