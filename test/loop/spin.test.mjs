// `spinTime`. Most tests set it to far longer than they may take, so a spin that holds something up fails by a timeout.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import * as ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { BACKENDS, newLoop } from '../support/resources.mjs';

test('is 0 at first, and takes only a duration', () => {
  const loop = newLoop();
  expect([loop.spinTime, ev.defaultLoop.spinTime]).toEqual([0, 0]);
  loop.spinTime = 0.0001;
  const set = (value) => () => Object.assign(loop, { spinTime: value });
  for (const value of [-1, Number.NaN, Number.POSITIVE_INFINITY]) expect(set(value)).toThrow(outOfRange('spinTime'));
  for (const value of ['1', null, undefined, 1n]) expect(set(value)).toThrow(wrongType('spinTime'));
  expect(loop.spinTime).toBe(0.0001);
  loop.destroy();
  expect(set(0)).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
});

/** Sets up one situation after another, and prints its name. A byte on the standard input ends each. */
async function showSituations({ mode, flags, owner }) {
  const { readlinkSync, writeSync } = require('node:fs');
  const ev = require('node-ev');
  const net = require('node-ev/net');
  const { fakeClock } = require('node-ev/testing');
  const LONG = 1000;
  const ignore = () => {};
  const causeEvent = (loop, then = ignore) => loop.once(1, ev.WRITE, null, then);
  const situations = {
    idle: ignore,
    'a far deadline': (loop) => loop.timer(2 * LONG, 0, ignore),
    'a deadline that comes near': (loop) => loop.timer(LONG + 0.01, 0, ignore),
    'an event': (loop) => causeEvent(loop),
    'a timer, beside a descriptor': (loop) => loop.timer(0, 0, ignore),
    'an event that is past': (loop, spinner) => {
      spinner.spinTime = 0.002;
      causeEvent(loop);
    },
    'turned off': (loop, spinner) => causeEvent(loop, () => loop.timer(0.002, 0, () => (spinner.spinTime = 0))),
    'a fake clock': (loop, _spinner, outer) => {
      fakeClock({ loop: outer });
      loop.timer(1, 0, ignore);
      causeEvent(loop);
    },
  };
  for (const [name, setUp] of Object.entries(situations)) {
    const outer = new ev.Loop(flags);
    const loop =
      owner === undefined ? outer : new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_KQUEUE | ev.BACKEND_EPOLL));
    if (loop !== outer) outer.embed(loop);
    const spinner = owner === 'inner' ? loop : outer;
    setUp(loop, Object.assign(spinner, { spinTime: LONG }), outer);
    await new Promise((resolve) => {
      loop.io(0, ev.READ, () => {
        net.read(0, Buffer.alloc(1));
        for (const each of [outer, loop]) each.destroy();
        resolve();
      });
      writeSync(1, `${JSON.stringify([name, readlinkSync('/proc/thread-self')])}\n`);
      if (mode === 'attached') outer.attach();
      else outer.run();
    });
  }
}

/** Waits until the thread has either used 30 ms of CPU, or has been found asleep many times in a row. */
async function observe(thread, wanted) {
  const look = () => {
    const fields = readFileSync(`/proc/${thread}/stat`, 'latin1').split(') ')[1].split(' ');
    return { isAsleep: fields[0] === 'S', ticks: Number(fields[11]) + Number(fields[12]) };
  };
  const start = look().ticks;
  for (let timesAsleep = 0; ; await delay(2)) {
    const { isAsleep, ticks } = look();
    timesAsleep = isAsleep ? timesAsleep + 1 : 0;
    // Setting up may also use CPU or sleep, so the unwanted outcome needs much more evidence.
    if (ticks - start >= (wanted === 'spins' ? 3 : 200)) return 'spins';
    if (timesAsleep >= (wanted === 'sleeps' ? 5 : 2000)) return 'sleeps';
  }
}

const EXPECTED = {
  idle: 'sleeps',
  'a far deadline': 'sleeps',
  'a deadline that comes near': 'spins',
  'an event': 'spins',
  'a timer, beside a descriptor': 'spins',
  'an event that is past': 'sleeps',
  'turned off': 'sleeps',
  'a fake clock': 'sleeps',
};

async function expectSituations({ isWorker = false, ...settings }) {
  const main = ({ input: { source, isWorker } }) =>
    isWorker
      ? new (require('node:worker_threads').Worker)(source, { eval: true })
      : require('node:vm').runInThisContext(source);
  const source = `(${showSituations})(${JSON.stringify(settings)})`;
  const { child, finished } = startIsolated(main, { input: { source, isWorker } });
  const seen = {};
  for await (const line of createInterface(child.stdout)) {
    const [name, thread] = JSON.parse(line);
    seen[name] = await observe(thread, EXPECTED[name]);
    child.stdin.write('.');
  }
  expect(await finished).toMatchObject({ code: 0, stderr: '' });
  expect(seen).toEqual(EXPECTED);
}

describe.skipIf(process.platform !== 'linux').each(['attached', 'blocking'])('%s, seen in /proc (Linux)', (mode) => {
  test.each(BACKENDS)('it spins only around events and deadlines on %s', (_name, flags) =>
    expectSituations({ mode, flags }),
  );
  test('and in a worker', () => expectSituations({ mode, isWorker: true }));
  test.each(['inner', 'outer'])('and for an embedded loop, when the %s one has the setting', (owner) =>
    expectSituations({ mode, owner }),
  );
});

/** Each delay is shorter or longer than the spin. The timers are in `loop`, and then in a loop inside it. */
function runTimers({ ev, loop, log, input: flags = 0 }) {
  const backend = ev.embeddableBackends() & (ev.BACKEND_KQUEUE | ev.BACKEND_EPOLL);
  const inner = new ev.Loop(backend | ev.FLAG_NOENV | flags);
  const embed = loop.embed(inner);
  const plans = [loop, inner].flatMap((owner) =>
    [loop, inner].flatMap((spinner) => [0, 0.00005, 0.0004, 0.0005, 0.002].map((after) => ({ owner, spinner, after }))),
  );
  let early = 0;
  const startNext = () => {
    loop.spinTime = inner.spinTime = 0;
    if (plans.length === 0) {
      log({ early });
      return embed.stop();
    }
    const { owner, spinner, after } = plans.pop();
    spinner.spinTime = 0.0005;
    const start = process.hrtime.bigint();
    owner.nowUpdate();
    owner.timer(after, 0, () => {
      if (Number(process.hrtime.bigint() - start) < after * 1e9) early++;
      startNext();
    });
  };
  startNext();
}

test('every timer fires, and none early', () => expectInEveryMode(runTimers, [{ early: 0 }]));

test('RUN_ONCE waits through the spin for its timer', () => {
  const loop = newLoop();
  loop.spinTime = 0.001;
  const timer = loop.timer(0.005, 0, () => {});
  loop.run(ev.RUN_ONCE);
  expect(timer.active).toBe(false);
});

test('no timer is early in a loop that has no alarm', () => {
  const FLAG_NOTIMERFD = 0x800000;
  const options = { input: FLAG_NOTIMERFD, modes: ['attached', 'blocking'], env: { LIBEV_FLAGS: `${FLAG_NOTIMERFD}` } };
  return expectInEveryMode(runTimers, [{ early: 0 }], options);
});

test("Node's work does not wait for a spin, and nor does the end of the thread", () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const { once } = require('node:events');
      const timers = require('node:timers/promises');
      loop.spinTime = 1000;
      const deadline = loop.timer(500, 0, () => log('fired'));
      loop.timer(0, 0, async () => {
        log(await timers.setImmediate('immediate'));
        log(await timers.setTimeout(2, 'timer'));
        log((await require('node:fs/promises').stat('/')).isDirectory());
        const { port1, port2 } = new MessageChannel();
        port1.postMessage('message');
        log((await once(port2, 'message'))[0]);
        deadline.unref();
      });
    },
    ['immediate', 'timer', true, 'message'],
    { modes: ['default', 'worker default'] },
  ));

test('two attached loops spin at once, and what one writes on the other is sent', () =>
  expectInEveryMode(
    ({ ev, net, loop, log }) => {
      const loops = [loop, new ev.Loop().attach()];
      const handles = net.socketpair().map((fd, index) => new net.Handle(fd, { loop: loops[index], autocork: true }));
      let count = 0;
      for (const [index, handle] of handles.entries()) {
        loops[index].spinTime = 1000;
        handle.on('data', () => {
          if (++count < 20) return loops[1 - index].timer(0.0002, 0, () => handle.write('.'));
          log(count);
          for (const each of handles) each.destroy();
        });
      }
      handles[0].write('.');
    },
    [20],
    { modes: ['attached'] },
  ));

test.each(['attached', 'blocking'])('a signal and the end of a worker get through a spin, %s', async (mode) => {
  const { child, finished } = startIsolated(
    ({ ev, report, input: mode }) => {
      const { Worker } = require('node:worker_threads');
      const spin = (ev, mode, onEvent) => {
        ev.defaultLoop.spinTime = 1000;
        ev.timer(500, 0, () => {});
        ev.timer(0, 0, onEvent);
        if (mode === 'blocking') ev.run();
      };
      const tell = `() => require('node:worker_threads').parentPort.postMessage(0)`;
      const worker = new Worker(`(${spin})(require('node-ev'), '${mode}', ${tell})`, { eval: true });
      worker.once('message', async () => {
        await worker.terminate();
        ev.signal('SIGUSR2', () => process.exit(7));
        spin(ev, mode, () => report('spinning'));
      });
    },
    { input: mode },
  );
  await once(child.stdout, 'data');
  child.kill('SIGUSR2');
  expect(await finished).toMatchObject({ code: 7, stderr: '' });
});

test('a suspended loop fires nothing, though its deadline passes in a spin', async () => {
  const reports = await isolated(({ ev, report }) => {
    const loop = new ev.Loop().attach();
    loop.spinTime = 1000;
    loop.timer(0, 0, () => {
      loop.suspend();
      loop.timer(0.001, 0, () => report('fired'));
      setTimeout(() => {
        report('resumed');
        loop.resume();
      }, 10);
    });
  });
  expect(reports).toEqual(['resumed', 'fired']);
});
