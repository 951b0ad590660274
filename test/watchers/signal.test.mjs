import { constants } from 'node:os';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newLoop } from '../support/resources.mjs';

const isLinux = process.platform === 'linux';

test('every watcher of the signal fires, by priority and then by age', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const note = (w, revents) => log([w.stop().data, revents]);
      loop.signal('SIGUSR2', note, { data: 'old' });
      loop.signal('SIGUSR2', note, { data: 'new' });
      loop.signal('SIGUSR2', note, { data: 'urgent', priority: 1 });
      const other = loop.signal('SIGHUP', note, { data: 'other', keepalive: false });
      process.once('beforeExit', () => other.stop());
      loop.timer(0, 0, () => process.kill(process.pid, 'SIGUSR2'));
    },
    ['urgent', 'old', 'new'].map((name) => [name, ev.SIGNAL]),
  ));

test('a signal from another process wakes a sleeping loop', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      loop.signal('TERM', (w) => log(w.stop().signum));
      require('node:child_process').spawn('sh', ['-c', 'sleep 0.02; kill -TERM $PPID']);
    },
    [constants.signals.SIGTERM],
  ));

test.skipIf(!isLinux)('real-time signals are told apart (Linux only)', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const watchers = ['SIGRTMIN', 'SIGRTMIN+2', 'rtmax-1', 'SIGRTMAX'].map((name) =>
        loop.signal(name, (w) => {
          log(name);
          w.stop();
          sendNext();
        }),
      );
      log([watchers[1].signum - watchers[0].signum, watchers[3].signum - watchers[2].signum]);
      const sendNext = () => watchers.length > 0 && process.kill(process.pid, watchers.pop().signum);
      sendNext();
    },
    [[2, 1], 'SIGRTMAX', 'rtmax-1', 'SIGRTMIN+2', 'SIGRTMIN'],
  ),
);

test('feedSignal reaches every loop, and feedSignalEvent one', () => {
  const loops = [newLoop(), newLoop()];
  const counts = [0, 0];
  for (const [index, loop] of loops.entries()) loop.signal('HUP', () => counts[index]++);
  const turn = () => loops.map((loop, index) => loop.run(ev.RUN_NOWAIT) && counts[index]);
  ev.feedSignal('hup');
  ev.feedSignal(1);
  expect(turn()).toEqual([1, 1]);
  loops[1].feedSignalEvent('SIGHUP');
  expect(turn()).toEqual([1, 2]);
});

test('one signal reaches several loops and threads, and process.on', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const { Worker } = require('node:worker_threads');
    const { once } = require('node:events');
    const source = `
      const ev = require('node-ev');
      const { parentPort, workerData: isBlocking } = require('node:worker_threads');
      ev.signal('USR2', (w) => parentPort.postMessage(w.stop().signum));
      parentPort.postMessage('ready');
      if (isBlocking) ev.run();`;
    const workers = [true, false].map((workerData) => new Worker(source, { eval: true, workerData }));
    const messages = () => workers.map(async (worker) => (await once(worker, 'message'))[0]);
    await Promise.all(messages());
    const loops = [ev.defaultLoop, new ev.Loop().attach()];
    const all = Promise.all([
      ...messages(),
      ...loops.map((loop) => new Promise((resolve) => loop.signal('USR2', (w) => resolve(w.stop().signum)))),
      once(process, 'SIGUSR2').then(([, signum]) => signum),
      ev.wait({ timeout: 0 }).then(() => process.kill(process.pid, 'SIGUSR2')),
    ]);
    const hold = setInterval(() => {}, 1000);
    report((await all).slice(0, -1));
    clearInterval(hold);
  });
  expect(reports).toEqual([Array(5).fill(constants.signals.SIGUSR2)]);
});

describe.skipIf(!isLinux)('dispositions (read from /proc)', () => {
  /** Takes the steps, and after each reports the disposition and who hears the signal. */
  async function takeSteps({ ev, report, input: { signal, steps } }) {
    const bit = 1n << BigInt(require('node:os').constants.signals[signal] - 1);
    const disposition = () => {
      const status = require('node:fs').readFileSync('/proc/self/status', 'utf8');
      const has = (name) => (BigInt(`0x${status.match(`${name}:\\s*(\\w+)`)[1]}`) & bit) !== 0n;
      return has('SigIgn') ? 'ignored' : has('SigCgt') ? 'caught' : 'default';
    };
    const heard = new Set();
    const listener = () => heard.add('listener');
    const watcher = ev.signal(signal, () => heard.add('watcher'), { start: false });
    const actions = {
      on: () => process.on(signal, listener),
      off: () => process.off(signal, listener),
      start: () => watcher.start(),
      stop: () => watcher.stop(),
    };
    const nodesOwn = process.listenerCount('removeListener');
    report(disposition());
    for (const step of steps) {
      actions[step]();
      const audience = Number(watcher.active) + process.listenerCount(signal);
      heard.clear();
      if (audience > 0) process.kill(process.pid, signal);
      while (heard.size < audience) await new Promise(setImmediate);
      report(audience > 0 ? [...heard].sort().join('+') : disposition());
    }
    require('node:assert').equal(process.listenerCount('removeListener'), nodesOwn);
  }

  describe.each([
    ['SIGHUP', 'default'],
    ['SIGPIPE', 'ignored'],
  ])('of %s', (signal, original) => {
    test.each([
      ['start on stop off', ['watcher', 'listener+watcher', 'listener']],
      ['start on off stop', ['watcher', 'listener+watcher', 'watcher']],
      ['on start stop off', ['listener', 'listener+watcher', 'listener']],
      ['on start off stop', ['listener', 'listener+watcher', 'watcher']],
    ])('through %s, twice', async (order, heard) => {
      const steps = `${order} ${order}`.split(' ');
      const reports = await isolated(takeSteps, { input: { signal, steps } });
      expect(reports).toEqual([original, ...heard, original, ...heard, original]);
    });
  });

  test("Node's own handler of SIGINT comes back", async () => {
    const steps = ['start', 'stop', 'start', 'on', 'stop', 'off'];
    const reports = await isolated(takeSteps, { input: { signal: 'SIGINT', steps } });
    expect(reports).toEqual(['caught', 'watcher', 'caught', 'watcher', 'listener+watcher', 'listener', 'caught']);
  });

  test('a destroyed loop and a terminated worker leave no handler and no descriptor', async () => {
    const [before, during, after, leaked] = await isolated(async ({ ev, report, trackDescriptors }) => {
      const fs = require('node:fs');
      const { Worker } = require('node:worker_threads');
      const { once } = require('node:events');
      const dispositions = () => fs.readFileSync('/proc/self/status', 'utf8').match(/Sig(Ign|Cgt).*/g);
      // The first worker makes Node and the C library set up handlers and descriptors of their own.
      await once(new Worker('', { eval: true }), 'exit');
      const descriptors = trackDescriptors();
      report(dispositions());
      const source = `
        const ev = require('node-ev');
        for (const name of ['PIPE', 'HUP']) ev.signal(name, null);
        require('node:worker_threads').parentPort.postMessage('ready');
        ev.run();`;
      const worker = new Worker(source, { eval: true });
      const loop = new ev.Loop();
      for (const name of ['PIPE', 'TERM', 'RTMIN']) loop.signal(name, null);
      await once(worker, 'message');
      report(dispositions());
      loop.destroy();
      await worker.terminate();
      report(dispositions());
      report(descriptors.opened());
    });
    expect(during).not.toEqual(before);
    expect([after, leaked]).toEqual([before, []]);
  });
});

test('once the watcher has stopped, the signal kills again', async () => {
  const { signal, reports } = await startIsolated(({ ev, report }) => {
    ev.signal('TERM', (w) => {
      report('caught');
      w.stop();
      ev.timer(60, 0, null);
      process.kill(process.pid, 'SIGTERM');
    });
    process.kill(process.pid, 'SIGTERM');
  }).finished;
  expect([signal, reports]).toEqual(['SIGTERM', ['caught']]);
});

test('a storm neither kills a watcher that restarts, nor deafens it or process.on', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const { once } = require('node:events');
    let count = 0;
    const watcher = ev.signal('USR2', (w) => {
      w.set('USR2').priority = ++count % 2;
      // Subscriptions come and go under the handler's feet.
      const loop = new ev.Loop();
      loop.signal('USR2', null);
      loop.destroy();
    });
    const script = 'i=0; while [ $i -lt 20000 ]; do kill -USR2 $PPID; i=$((i+1)); done';
    const storm = require('node:child_process').spawn('sh', ['-c', script]);
    report(await once(storm, 'exit'));
    const heard = Promise.all([once(process, 'SIGUSR2'), new Promise((resolve) => ev.signal('USR2', resolve))]);
    process.kill(process.pid, 'SIGUSR2');
    await heard;
    report(count > 0 && watcher.active);
    for (const each of ev.defaultLoop.watchers()) each.stop();
  });
  expect(reports).toEqual([[0, null], true]);
});

test('names and numbers mean the same', () => {
  const loop = newLoop();
  const numbers = ['SIGHUP', 'HUP', 'hup', 'sighup', 1].map((name) => loop.signal(name, null).signum);
  expect(numbers).toEqual([1, 1, 1, 1, 1]);
});

test.each([
  ...[undefined, null, {}, 1n].map((signal) => [signal, wrongType('signal')]),
  ...[0, -1, 1.5, 1000, Number.NaN, '', '1', 'SIG', 'NOSUCH', 'RTMIN+99', 'RTMAX+1', 'KILL', 'STOP', 'SEGV', 9].map(
    (signal) => [signal, outOfRange('signal')],
  ),
])('refuses the signal %o and changes nothing', (signal, error) => {
  const loop = newLoop();
  const watcher = loop.signal('HUP', null);
  expect(() => loop.signal(signal, null)).toThrow(error);
  expect(() => watcher.set(signal)).toThrow(error);
  expect(() => ev.feedSignal(signal)).toThrow(error);
  expect(() => loop.feedSignalEvent(signal)).toThrow(error);
  expect([watcher.signum, loop.watchers()]).toEqual([1, [watcher]]);
});

describe.each(['attach', 'run'])('after a vm call with breakOnSigint, with %s()', (drive) => {
  const interrupt = ({ ev, report, input }) => {
    const loop = new ev.Loop();
    const hold = setInterval(() => {}, 1000);
    let audience = input.hasListener ? 2 : 1;
    const hear = (who) => {
      report(who);
      if (--audience > 0) return;
      watcher.stop();
      clearInterval(hold);
    };
    if (input.hasListener) process.once('SIGINT', () => hear('listener'));
    const watcher = loop.signal('SIGINT', () => {
      hear('watcher');
      if (input.drive === 'run') loop.break();
    });
    require('node:vm').runInThisContext('1', { breakOnSigint: true });
    const send = () => process.kill(process.pid, 'SIGINT');
    // With no listener, the handler is back once the loop has waited. Node waits ahead of an immediate, and the
    // collect interval makes a run wait ahead of a timer.
    loop.timeoutCollectInterval = 0.001;
    if (input.hasListener) send();
    else if (input.drive === 'attach') setImmediate(send);
    else loop.timer(0, 0, send);
    loop[input.drive]();
  };

  test('SIGINT reaches the watcher and the listener', async () => {
    expect((await isolated(interrupt, { input: { drive, hasListener: true } })).sort()).toEqual([
      'listener',
      'watcher',
    ]);
  });

  test('SIGINT reaches a watcher alone', async () => {
    expect(await isolated(interrupt, { input: { drive, hasListener: false } })).toEqual(['watcher']);
  });
});
