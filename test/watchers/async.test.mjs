import ev from 'node-ev';
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { BACKENDS, newLoop } from '../support/resources.mjs';

test('sends merge, and one from the callback fires it again', () =>
  expectInEveryMode(
    ({ ev, loop, log }) => {
      let count = 0;
      const watcher = loop.async((w, revents) => {
        log([revents, w.asyncPending]);
        if (++count === 1) w.send();
        else w.stop();
      });
      loop.async(() => log('never sent'), { keepalive: false });
      log([watcher.asyncPending, watcher.send(), ev.sendAsync(watcher.handle), watcher.asyncPending]);
    },
    [
      [false, true, true, true],
      [ev.ASYNC, false],
      [ev.ASYNC, false],
    ],
  ));

/** The worker sends only when its last send was answered, so one lost wake-up hangs both. */
function pingPong({ loop, log }) {
  const answers = new Int32Array(new SharedArrayBuffer(4));
  const watcher = loop.async((w) => {
    if (Atomics.add(answers, 0, 1) === 299) log(w.stop().active);
    Atomics.notify(answers, 0);
  });
  const source = `
    const { handle, answers } = require('node:worker_threads').workerData;
    for (let i = 0; i < 300; i++) {
      require('node-ev').sendAsync(handle);
      while (Atomics.load(answers, 0) === i) Atomics.wait(answers, 0, i);
    }`;
  new (require('node:worker_threads').Worker)(source, { eval: true, workerData: { handle: watcher.handle, answers } });
}

test('no send from a worker is lost', () => expectInEveryMode(pingPong, [false]));

test.each(BACKENDS)('no send from a worker is lost on %s', (_name, flag) =>
  expectInEveryMode(pingPong, [false], { modes: ['attached', 'blocking'], env: { LIBEV_FLAGS: `${flag}` } }),
);

test("a handle works while its watcher is active, and is never another's", () => {
  const loop = newLoop();
  let count = 0;
  const watcher = loop.async(() => count++);
  const { handle } = watcher;
  watcher.send();
  watcher.stop();
  loop.async(() => count++);
  expect([ev.sendAsync(handle), watcher.send(), watcher.asyncPending]).toEqual([false, false, false]);
  watcher.start();
  loop.run(ev.RUN_NOWAIT);
  expect([count, ev.sendAsync(handle)]).toEqual([0, true]);
  loop.run(ev.RUN_NOWAIT);
  loop.destroy();
  expect([count, ev.sendAsync(handle)]).toEqual([1, false]);
  expect(() => watcher.send()).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
});

test('a change of priority does not turn a fed event into a send', () => {
  const loop = newLoop();
  const events = [];
  const watcher = loop.async((_watcher, revents) => events.push(revents));
  watcher.feedEvent(ev.CUSTOM);
  watcher.priority = 1;
  loop.run(ev.RUN_NOWAIT);
  expect(events).toEqual([]);
});

test('a send survives a change of priority', () => {
  const loop = newLoop();
  let count = 0;
  const watcher = loop.async(() => count++);
  watcher.send();
  watcher.priority = 1;
  loop.run(ev.RUN_NOWAIT);
  expect(count).toBe(1);
});

test('senders may race against stop, destroy and terminate', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const { Worker } = require('node:worker_threads');
    const { once } = require('node:events');
    const target = new Int32Array(new SharedArrayBuffer(4)).fill(1);
    const start = (source) =>
      new Worker(
        `const ev = require('node-ev');
         const { parentPort, workerData: target } = require('node:worker_threads');
         ${source}`,
        { eval: true, workerData: target },
      );
    const senders = [0, 1].map(() => start('for (;;) ev.sendAsync(Atomics.load(target, 0));'));
    const results = new Set();
    for (let round = 0; round < 60; round++) {
      const loop = new ev.Loop();
      const watcher = loop.async((w) => (round % 2 ? w.stop() : loop.destroy()));
      Atomics.store(target, 0, watcher.handle);
      loop.run();
      results.add(ev.sendAsync(watcher.handle));
      loop.destroy();
    }
    for (const ending of ['', 'ev.run();']) {
      const owner = start(`
        const watcher = ev.async((w) => { w.callback = null; parentPort.postMessage(w.handle); });
        Atomics.store(target, 0, watcher.handle);
        ${ending}`);
      const [handle] = await once(owner, 'message');
      await owner.terminate();
      results.add(ev.sendAsync(handle));
    }
    report([...results]);
    await senders[0].terminate();
    // The other is still sending.
    process.exit(0);
  });
  expect(reports).toEqual([[false]]);
});

test.each([
  ...[undefined, '1', {}, 1n].map((handle) => [handle, wrongType('handle')]),
  ...[0, -1, 1.5, Number.NaN, 2 ** 53].map((handle) => [handle, outOfRange('handle')]),
])('sendAsync refuses %o', (handle, error) => {
  expect(() => ev.sendAsync(handle)).toThrow(error);
});
