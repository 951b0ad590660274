import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS } from '../support/resources.mjs';

describe.concurrent('a worker', () => {
  test('has a default loop of its own, and ends when that is done', async () => {
    const reports = await isolated(({ ev, report }) => {
      const { Worker } = require('node:worker_threads');
      const mine = ev.timer(1000, 0, null);
      const source = `
        const ev = require('node-ev');
        const post = (value) => require('node:worker_threads').parentPort.postMessage(value);
        post(ev.defaultLoop.watchers().length);
        ev.timer(0.002, 0, () => post('blocking'));
        ev.run();
        ev.timer(1000, 0, null).unref();
        ev.timer(0.002, 0, () => post('attached'));`;
      new Worker(source, { eval: true }).on('message', report).on('exit', (code) => report([code, mine.stop().active]));
    });
    expect(reports).toEqual([0, 'blocking', 'attached', [0, false]]);
  });

  test.each([
    ['asleep in run()', 'loop.prepare(ready); loop.run();'],
    ['spinning in run()', 'loop.idle(ready); loop.run();'],
    ['waiting, attached', 'loop.attach().prepare(ready);'],
    ['spinning, attached', 'loop.attach().idle(ready);'],
    ['in a callback that never returns', 'loop.attach().idle(() => { for (ready(); ; ); });'],
    ['in ev.sleep()', 'ready(); ev.sleep(1000);'],
  ])('can be terminated %s, and leaves no descriptor', async (_state, body) => {
    const reports = await isolated(
      async ({ net, report, trackDescriptors, input }) => {
        const { once } = require('node:events');
        const { Worker } = require('node:worker_threads');
        const [fd] = net.pipe();
        const terminateOne = async (flag) => {
          const source = `
            const ev = require('node-ev');
            let isReady = false;
            const ready = () => { isReady ||= !require('node:worker_threads').parentPort.postMessage(0); };
            const loop = new ev.Loop(${flag});
            loop.io(${fd}, ev.READ, null);
            loop.timer(1000, 0, null);
            ${input.body}`;
          const worker = new Worker(source, { eval: true });
          await once(worker, 'message');
          return worker.terminate();
        };
        await once(new Worker('', { eval: true }), 'exit');
        const descriptors = trackDescriptors();
        report(await Promise.all(input.flags.map(terminateOne)));
        report(descriptors.opened());
      },
      { input: { body, flags: BACKENDS.map(([, flag]) => flag) } },
    );
    expect(reports).toEqual([BACKENDS.map(() => 1), []]);
  });

  test("passes a callback's error to its owner", async () => {
    const reports = await isolated(({ report }) => {
      const { Worker } = require('node:worker_threads');
      const source = `require('node-ev').timer(0, 1, () => { throw new Error('failure'); });`;
      new Worker(source, { eval: true }).on('error', (error) => report(error.message)).on('exit', report);
    });
    expect(reports).toEqual(['failure', 1]);
  });

  test('does not keep the process from exiting while it blocks in run()', async () => {
    const reports = await isolated(({ report }) => {
      const { Worker } = require('node:worker_threads');
      const source = `
        const ev = require('node-ev');
        ev.prepare(() => require('node:worker_threads').parentPort.postMessage('blocking'));
        ev.run();`;
      new Worker(source, { eval: true }).once('message', (message) => process.exit(report(message) && 0));
    });
    expect(reports).toEqual(['blocking']);
  });
});
