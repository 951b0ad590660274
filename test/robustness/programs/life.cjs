// For the programs that cut the package off: what to interrupt, and how to tell that the loop is still sound.
const ev = require('node-ev');
const { FAR, SETTINGS } = require('./common.cjs');

const noop = () => {};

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

module.exports = { countRightEvents, lifeOf };
