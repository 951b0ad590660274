// ev_async_send from other threads, and the end of a worker. These also run under ThreadSanitizer.
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { HAS_NODE_HEADERS, probeInput } from './support.mjs';

describe.skipIf(!HAS_NODE_HEADERS)("ev_async_send (needs Node's headers)", () => {
  const input = HAS_NODE_HEADERS && probeInput();

  test('from other threads reaches only its watcher, while that stops and starts and others take its id', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        let fired = 0;
        const bystander = c.make('async', () => log('never'));
        c.async((async) => {
          bystander.stop();
          async.stop();
          bystander.start();
          if (++fired < 20) return async.start();
          bystander.stop();
          log(c.addon.joinSenders() > 0);
        }).startSenders();
      },
      [true],
      { input },
    ));

  test('works in a signal handler', async () => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        const async = require(input.probe)(input.addon, ev.defaultLoop).async(() =>
          report(async.stop().asyncPending()),
        );
        async.sendOnSignal(require('node:os').constants.signals.SIGUSR2);
        ev.timer(0.001, 0, () => process.kill(process.pid, 'SIGUSR2'));
      },
      { input },
    );
    expect(reports).toEqual([0]);
  });

  test('may go on while a loop is destroyed or a worker ends, with every type of watcher active', async () => {
    const endings = ['destroy', 'exit', 'throw', 'terminate', 'terminate in a callback'];
    const reports = await isolated(
      async ({ report, input }) => {
        const { Worker } = require('node:worker_threads');
        const { joinSenders } = require(input.addon);
        const work = () => {
          const { parentPort, workerData } = require('node:worker_threads');
          const { ending, isBlocking, probe, addon } = workerData;
          const ev = require('node-ev');
          const loop = new ev.Loop();
          const c = require(probe)(addon, loop);
          const settings = { io: [require('node-ev/net').pipe()[0], 1], timer: [0, 0.001], periodic: [0, 0.001] };
          const others = { signal: [12], child: [0, 0], idle: [], prepare: [], check: [], fork: [], cleanup: [] };
          for (const [type, each] of Object.entries({ ...settings, ...others })) {
            c[type](...each, () => {}).freeAtExit();
            c[type](...each, () => {});
          }
          c.loop.once(-1, 0, 500);
          const async = c.async(() => {
            if (ending === 'destroy') return loop.destroy();
            if (ending === 'exit') process.exit(2);
            if (ending === 'throw') throw new Error('planned');
            parentPort.postMessage(0);
            while (ending !== 'terminate');
          });
          async.startSenders();
          if (isBlocking) loop.run();
          else loop.attach();
        };
        for (const [index, ending] of input.endings.entries()) {
          for (const isBlocking of [true, false]) {
            const worker = new Worker(`(${work})()`, { eval: true, workerData: { ...input, ending, isBlocking } });
            worker.once('message', () => worker.terminate());
            worker.on('error', ({ message }) => message === 'planned' || report(message));
            const code = await new Promise((resolve) => worker.on('exit', resolve));
            joinSenders();
            report([index, code]);
          }
        }
      },
      { input: { ...input, endings } },
    );
    expect(reports).toEqual([0, 2, 1, 1, 1].flatMap((code, index) => Array(2).fill([index, code])));
  });
});
