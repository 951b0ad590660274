// Closes a watched descriptor in every way and at every moment, then watches another file under its number.
const fs = require('node:fs');
const ev = require('node-ev');
const net = require('node-ev/net');
const { answer } = require('./common.cjs');

const BYTE = Buffer.alloc(1);
const CLOSERS = { 'net.close': net.close, 'fs.closeSync': fs.closeSync };
const nodeTurn = () => new Promise(setImmediate);

/** The first file also lives on under another number, so the kernel keeps reporting it. */
function openFifo(path) {
  const open = () => fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
  return { keeper: open(), fd: open() };
}

async function closeAndReuse(loop, fifo, { closer, moment, order, isAttached }) {
  const turn = async () => (isAttached ? nodeTurn() : loop.run(ev.RUN_NOWAIT));
  const until = async (isDone) => {
    while (!isDone()) await turn();
  };
  if (isAttached) loop.attach();
  else loop.detach();
  const { fd, keeper } = openFifo(fifo);
  const oldEvents = [];
  const old = loop.io(fd, ev.READ, (_watcher, revents) => oldEvents.push(revents), { start: false });
  if (moment === 'just after a callback started it') {
    loop.timer(-1, 0, () => old.start());
    await until(() => old.active);
  } else {
    old.start();
    if (moment !== 'before the first poll') await turn();
  }
  if (moment === 'while ready') {
    net.write(keeper, BYTE);
    await until(() => oldEvents.length > 0);
  }

  if (order === 'stop, close') old.stop();
  CLOSERS[closer](fd);
  oldEvents.length = 0;
  let failsWhenItMust = true;
  if (order === 'close, poll') {
    // A backend that holds on to the file cannot tell that someone else has closed the descriptor.
    const mustFail = closer === 'net.close' || moment === 'before the first poll';
    for (let i = 0; i < 3; i++) await turn();
    failsWhenItMust = !mustFail || (oldEvents.length === 1 && (oldEvents[0] & ev.ERROR) !== 0 && !old.active);
  }
  old.stop();
  oldEvents.length = 0;

  const [reused, peer] = net.socketpair();
  if (reused !== fd) throw new Error(`Descriptor ${fd} was not reused`);
  const newEvents = [];
  const replacement = loop.io(reused, ev.READ, (_watcher, revents) => newEvents.push(revents));
  net.write(keeper, BYTE);
  for (let i = 0; i < 3; i++) await turn();
  const strayEvents = newEvents.splice(0).length + oldEvents.length;
  net.write(peer, BYTE);
  await until(() => newEvents.length > 0);
  replacement.stop();
  loop.verify();
  while (net.read(keeper, BYTE) > 0);
  for (const each of [reused, peer, keeper]) net.close(each);
  return { failsWhenItMust, replacementFired: newEvents[0] === ev.READ, strayEvents };
}

answer(async ({ backend }) => {
  require('node:child_process').execFileSync('mkfifo', ['fifo']);
  const loop = new ev.Loop(backend).attach();
  // The loop opens all descriptors of its own, which would otherwise take the freed number.
  await nodeTurn();
  const outcomes = [];
  for (const isAttached of [false, true]) {
    for (const closer of Object.keys(CLOSERS)) {
      for (const moment of [
        'before the first poll',
        'just after a callback started it',
        'while quiet',
        'while ready',
      ]) {
        for (const order of ['stop, close', 'close, stop', 'close, poll']) {
          const how = { closer, moment, order, isAttached };
          outcomes.push({ how: JSON.stringify(how), ...(await closeAndReuse(loop, 'fifo', how)) });
        }
      }
    }
  }
  loop.destroy();
  return outcomes;
});
