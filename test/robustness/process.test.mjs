import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { startIsolated } from '../support/isolated.mjs';
import { BACKENDS } from '../support/resources.mjs';

const nodeTurn = () => new Promise(setImmediate);

async function untilPrinted({ child, output }, text) {
  while (!output.stdout.includes(text)) await once(child.stdout, 'data');
}

describe.each(['run', 'attach'])('with %s()', (drive) => {
  test('a storm of signals starves nothing, while their watchers come and go', async () => {
    const run = startIsolated(
      ({ ev, report, input }) => {
        const loop = new ev.Loop();
        const seen = { usr2: 0, hup: 0, ticks: 0 };
        // These stay to the end, as the storm may outlast the loop.
        ev.signal('SIGUSR2', null, { keepalive: false });
        process.on('SIGHUP', () => {});
        loop.signal('SIGUSR2', () => seen.usr2++);
        const hup = loop.signal('SIGHUP', () => seen.hup++);
        loop.timer(0, 0.001, () => {
          if (++seen.ticks % 4 === 0) hup.stop().start();
          if (Object.values(seen).some((count) => count < 200)) return;
          loop.destroy();
          report('calm');
        });
        process.stdin.resume();
        report('ready');
        loop[input]();
      },
      { input: drive },
    );
    await untilPrinted(run, 'ready');
    while (!run.output.stdout.includes('calm') && run.child.exitCode === null && run.child.signalCode === null) {
      for (let i = 0; i < 200; i++) run.child.kill(i % 2 === 0 ? 'SIGUSR2' : 'SIGHUP');
      await nodeTurn();
    }
    // A signal on its way must not meet a process that has put the default action back.
    run.child.stdin.end();
    expect(await run.finished).toMatchObject({ code: 0, reports: ['ready', 'calm'] });
  });

  test('SIGSTOP and SIGCONT neither end a wait nor bring a timer forward, on any backend', async () => {
    const observe = async ([, backend]) => {
      const run = startIsolated(
        ({ ev, report, input }) => {
          const loop = new ev.Loop(input.backend);
          const started = process.hrtime.bigint();
          let hasWaited = false;
          loop.timer(0.2, 0, () => {
            hasWaited = true;
            report(process.hrtime.bigint() - started >= 200_000_000n ? 'on time' : 'early');
          });
          loop.io(0, ev.READ, (watcher) => {
            watcher.stop();
            report(hasWaited ? 'input' : 'no input yet');
          });
          report('ready');
          loop[input.drive]();
        },
        { input: { backend, drive } },
      );
      await untilPrinted(run, 'ready');
      while (!/on time|early/.test(run.output.stdout) && run.child.kill('SIGSTOP')) {
        await new Promise((resolve) => setTimeout(resolve, 2));
        run.child.kill('SIGCONT');
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      run.child.stdin.end();
      expect(await run.finished).toMatchObject({ code: 0, reports: ['ready', 'on time', 'input'] });
    };
    await Promise.all(BACKENDS.map(observe));
  });

  test.each(['a callback', 'a nested run', 'reschedule', 'onError', 'a cleanup callback'])(
    'process.exit() in %s ends the process, with workers blocked in run()',
    async (where) => {
      const { finished } = startIsolated(
        async ({ ev, report, input }) => {
          const { Worker } = require('node:worker_threads');
          const blocked = `const ev = require('node-ev');
            ev.signal('SIGUSR2', null);
            ev.timer(0, 0, () => require('node:worker_threads').parentPort.postMessage(0));
            ev.run();`;
          await require('node:events').once(new Worker(blocked, { eval: true }), 'message');
          const loop = new ev.Loop();
          const exit = () => process.exit(7);
          const soon = (callback) => loop.timer(0, 0, callback);
          process.on('exit', () => report(loop.destroyed));
          loop.signal('SIGUSR2', null);
          loop.async(null);
          loop.onError = exit;
          const ways = {
            'a callback': () => soon(exit),
            'a nested run': () => soon(() => soon(exit) && loop.run()),
            reschedule: () => loop.periodic(0, 0, (watcher, now) => (watcher.active ? exit() : now), null),
            onError: () => soon(() => null.fail),
            'a cleanup callback': () => loop.cleanup(exit) && soon(() => loop.destroy()),
          };
          ways[input.where]();
          loop[input.drive]();
        },
        { input: { where, drive } },
      );
      expect(await finished).toMatchObject({ code: 7, stderr: '', reports: [false] });
    },
  );
});
