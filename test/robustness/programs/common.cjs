// What the programs share: a valid use of every kind of watcher, and the way to talk to the test.
const { spawn } = require('node:child_process');
const ev = require('node-ev');

/** Seconds that no test lives to see. */
const FAR = 1e6;

const HAS_INOTIFY = (ev.supportedBackends() & ev.BACKEND_EPOLL) !== 0;

/** By factory, the arguments before the callback. `own` has what the program owns. */
const SETTINGS = {
  io: (own) => [own.fd, ev.READ],
  timer: () => [FAR, 0],
  periodic: () => [0, 0, (_watcher, now) => now + FAR],
  signal: () => ['SIGUSR2'],
  child: (own) => [own.child, false],
  stat: (own) => [own.path, HAS_INOTIFY ? FAR : 0.1],
  idle: () => [],
  prepare: () => [],
  check: () => [],
  fork: () => [],
  cleanup: () => [],
  embed: (own) => [own.inner],
  async: () => [],
};

const newInnerLoop = () => new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));

/** A child that lives until this process ends, and does not hold it open. */
function idleChild() {
  const child = spawn('cat', { stdio: ['pipe', 'ignore', 'ignore'] });
  child.unref();
  child.stdin.unref();
  return child;
}

/** Calls `main` with the program's input, and prints its result. */
async function answer(main) {
  const result = await main(JSON.parse(process.argv[2]));
  process.stdout.write(JSON.stringify(result));
}

module.exports = {
  newInnerLoop,
  FAR,
  KINDS: Object.keys(SETTINGS),
  SETTINGS,
  answer,
  idleChild,
};
