// Blocking runs, each in a process of its own.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';

test("run() returns when no keepalive watcher is left, while Node's work waits", async () => {
  const reports = await isolated(({ ev, report }) => {
    setTimeout(() => report('timeout'));
    Promise.resolve().then(() => report('promise'));
    ev.timer(1000, 0, null, { keepalive: false });
    ev.timer(0.005, 0, () => report('timer'));
    report(ev.run());
  });
  expect(reports).toEqual(['timer', false, 'promise', 'timeout']);
});

test('RUN_NOWAIT does not wait, and RUN_ONCE waits for one event', async () => {
  const reports = await isolated(({ ev, report }) => {
    const loop = new ev.Loop();
    const far = loop.timer(1000, 0, null);
    report([loop.run(ev.RUN_NOWAIT), loop.iteration]);
    const near = loop.timer(0.005, 0, null);
    report([loop.run(ev.RUN_ONCE), loop.iteration, near.active]);
    far.unref();
    report([loop.run(ev.RUN_ONCE), loop.iteration]);
  });
  expect(reports).toEqual([
    [true, 1],
    [true, 2, false],
    [false, 3],
  ]);
});

test.each([
  ['BREAK_ONE', ['rest', 'inner ended', 'outer went on', 'outer ended']],
  ['BREAK_ALL', ['rest', 'inner ended', 'outer ended']],
  ['BREAK_CANCEL', ['rest', 'outer went on', 'inner ended', 'outer ended']],
])('%s in a nested run', async (how, expected) => {
  const reports = await isolated(
    ({ ev, report, input }) => {
      const loop = new ev.Loop();
      loop.timer(0, 0, () => {
        loop.timer(-1, 0, () => report('rest'));
        loop.timer(-2, 0, () => {
          loop.break();
          loop.break(ev[input]);
          loop.timer(0, 0, () => report('outer went on'));
        });
        loop.run();
        report('inner ended');
      });
      loop.run();
      report('outer ended');
    },
    { input: how },
  );
  expect(reports).toEqual(expected);
});

test('a signal that nobody watches does not end RUN_ONCE', async () => {
  const reports = await isolated(({ ev, report }) => {
    const loop = new ev.Loop();
    // Its exit interrupts the wait with SIGCHLD.
    require('node:child_process').spawn('sleep', ['0.01']);
    const timer = loop.timer(0.1, 0, null);
    loop.run(ev.RUN_ONCE);
    report(timer.active);
  });
  expect(reports).toEqual([false]);
});

test('ioCollectInterval spaces the polls', async () => {
  const [elapsed] = await isolated(({ ev, net, report }) => {
    const loop = new ev.Loop();
    loop.ioCollectInterval = 0.01;
    loop.io(net.pipe()[1], ev.WRITE, (watcher) => loop.iteration === 6 && watcher.stop());
    const start = performance.now();
    loop.run();
    report(performance.now() - start);
  });
  expect(elapsed).toBeGreaterThanOrEqual(49);
});

test('once gives one call: the event, the timeout, or both together', async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const [readEnd, writeEnd] = net.pipe();
    const cases = [
      [writeEnd, ev.WRITE, 1000],
      [writeEnd, ev.WRITE, -1],
      [readEnd, ev.READ, 0.001],
      [null, 0, 0.001],
      [writeEnd, ev.WRITE, 0],
    ];
    for (const each of cases) {
      ev.once(...each, report);
      ev.run();
    }
  });
  expect(reports).toEqual([2, 2, 0x100, 0x100, 0x102]);
});

test('loops are independent, and one may run in a callback of another', async () => {
  const reports = await isolated(({ ev, report }) => {
    const [outer, inner] = [new ev.Loop(), new ev.Loop()];
    inner.timer(0.002, 0, () => report(['inner', outer.depth, inner.depth]));
    outer.timer(-2, 0, () => {
      outer.break();
      inner.run();
    });
    outer.timer(-1, 0, () => report(['outer', outer.depth, inner.depth]));
    outer.run();
  });
  expect(reports).toEqual([
    ['inner', 1, 1],
    ['outer', 1, 0],
  ]);
});
