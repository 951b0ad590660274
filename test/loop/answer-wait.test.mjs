// After waking another thread, a loop polls for a moment before it sleeps.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { canTrace, isolated } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { BACKENDS, newDirectory } from '../support/resources.mjs';

/**
 * Answers come before, at and after the end of the polling. The last send is never answered, and
 * the loop is destroyed right after it.
 */
function rally({ ev, loop, log }) {
  const { Worker } = require('node:worker_threads');
  const theirs = new Float64Array(new SharedArrayBuffer(8));
  const ROUNDS = 500;
  let count = 0;
  const { handle } = loop.async((watcher) => {
    ev.sendAsync(theirs[0]);
    if (++count < ROUNDS) return;
    log(count);
    watcher.stop();
    if (loop !== ev.defaultLoop) loop.destroy();
  });
  const source = `
    const ev = require('node-ev');
    const { handle, theirs } = require('node:worker_threads').workerData;
    let count = 0;
    theirs[0] = ev.async((watcher) => {
      for (const end = performance.now() + ((count * 37) % 64) / 1000; performance.now() < end; );
      if (++count < ${ROUNDS}) ev.sendAsync(handle);
      else watcher.stop();
    }).handle;
    ev.sendAsync(handle);`;
  new Worker(source, { eval: true, workerData: { handle, theirs } });
}

test('two loops that answer each other lose no wake-up', () => expectInEveryMode(rally, [500]));

test.each(BACKENDS)('nor do they on %s', (_name, flag) =>
  expectInEveryMode(rally, [500], { modes: ['attached', 'blocking'], env: { LIBEV_FLAGS: `${flag}` } }),
);

/** Sends to a thread that never answers, or to its own, and sleeps after each send. */
function sendUnanswered({ ev, input: { isRemote, sends } }) {
  const { Worker } = require('node:worker_threads');
  const source = `
    require('node:worker_threads').parentPort.postMessage(require('node-ev').async(() => {}).handle);`;
  const worker = new Worker(source, { eval: true });
  worker.once('message', (remote) => {
    const local = new ev.Loop().async(() => {});
    const send = () => {
      ev.sendAsync(isRemote ? remote : local.handle);
      if (--sends > 0) setTimeout(() => ev.timer(-1, 0, send), 3);
      else worker.terminate();
    };
    send();
  });
}

async function countPolls(input) {
  const file = path.join(newDirectory(), 'trace');
  await isolated(sendUnanswered, { input, wrapper: ['strace', '-o', file, '-e', 'trace=/^p?poll$'] });
  return readFileSync(file, 'utf8').match(/\}\], 2, /g)?.length ?? 0;
}

test.skipIf(!canTrace())('polling that brings no answer becomes rare (needs strace)', async () => {
  // Without that, each send would be followed by at least one poll.
  const polls = await countPolls({ isRemote: true, sends: 400 });
  expect(polls).toBeGreaterThan(0);
  expect(polls).toBeLessThan(200);
});

test.skipIf(!canTrace())('a send within one thread is followed by no polling (needs strace)', async () => {
  expect(await countPolls({ isRemote: false, sends: 20 })).toBe(0);
});
