import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { fakeClock } from 'node-ev/testing';
import { describe, expect, test } from 'vitest';
import { onModel } from '../anyevent/support.mjs';
import { HAS_NODE_HEADERS, probeInput } from '../capi/support.mjs';
import { EPOCH, newFakeLoop } from '../support/clock.mjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { BACKENDS, newDirectory, newLoop } from '../support/resources.mjs';

const withCode = (code) => expect.objectContaining({ code });
const EMBEDDABLE = ev.embeddableBackends() & (ev.BACKEND_KQUEUE | ev.BACKEND_EPOLL);

describe('advance', () => {
  test.each(BACKENDS)(
    'on %s runs what falls due in order, each at its own time, and what that starts',
    (_, backend) => {
      const { loop, clock, elapsed } = newFakeLoop({}, backend | ev.FLAG_NOENV);
      const seen = [];
      const note = (name) => () => seen.push(`${name} ${elapsed()} ${ev.time() === loop.now()}`);
      loop.timer(30, 0, () => loop.timer(15, 0, note('second')));
      loop.timer(60, 0, note('at the end'));
      loop.timer(60.000001, 0, note('later'));
      loop.periodic(0, 25, null, note('periodic'));
      loop.timeouts(note('key')).set(1, 5).set(1, 7);
      loop.once(null, 0, 0.5, note('once'));
      clock.advance(60);
      const expected = ['once 0.5', 'key 7', 'periodic 25', 'second 45', 'periodic 50', 'at the end 60'];
      expect(seen).toEqual(expected.map((line) => `${line} true`));
      expect(loop.now()).toBe(EPOCH + 60);
    },
  );

  test.each([
    [0.1, 3600, 36_000],
    [1 / 60, 100, 6000],
    [1 / 3, 1000, 3000],
  ])('lets no rounding add up: a timer of %d s fires in %d s %d times', (interval, seconds, expected) => {
    const { loop, clock } = newFakeLoop();
    let count = 0;
    loop.timer(interval, interval, () => count++);
    for (let i = 0; i < 10; i++) clock.advance(seconds / 10);
    expect(count).toBe(expected);
  });

  test('keeps the order of the starts where sums of delays meet', () => {
    const { loop, clock } = newFakeLoop();
    const seen = [];
    loop.timer(0.3, 0, () => seen.push('first'));
    loop.timer(0.1, 0, () => loop.timer(0.2, 0, () => seen.push('second')));
    loop.timer(0.25, 0, () => loop.timer(0.05, 0, () => seen.push('third')));
    clock.advance(0.3);
    expect(seen).toEqual(['first', 'second', 'third']);
  });

  test.each([0, EPOCH, 5e9])('gives a year of an hourly periodic from %d its 8,760 hours', (now) => {
    const { loop, clock } = newFakeLoop({ now: now + 0.123 });
    const [times, asked] = [[], []];
    loop.periodic(0, 3600, null, () => times.push(loop.now()));
    // With the real clock always a little late, this is a common way to write it.
    const nextHour = (_, time) => Math.ceil(time / 3600) * 3600;
    loop.periodic(0, 0, nextHour, () => asked.push(loop.now()));
    clock.advance(365 * 86_400);
    const first = Math.ceil((now + 0.123) / 3600);
    expect(times).toEqual(Array.from({ length: 8760 }, (_, i) => (first + i) * 3600));
    expect(asked).toEqual(times);
  });

  test('stops at a callback that throws, and can go on', () => {
    const { loop, clock, elapsed } = newFakeLoop();
    const seen = [];
    loop.timer(1, 0, () => JSON.parse('{'));
    loop.timer(1, 0, () => seen.push(elapsed()));
    expect(() => clock.advance(5)).toThrow(SyntaxError);
    clock.advance(1);
    expect([seen, elapsed()]).toEqual([[1], 2]);
  });

  test('ends though a descriptor stays ready, an idle watcher runs, and a callback sleeps past its interval', () => {
    const { loop, clock } = newFakeLoop();
    const [fd] = net.socketpair();
    loop.io(fd, ev.WRITE, () => {});
    loop.idle(() => {});
    const timer = loop.timer(1, 1, () => ev.sleep(3.5), { keepPhase: true });
    clock.advance(20);
    expect([timer.missed > 1, ev.time() - EPOCH >= 20, ev.time() - EPOCH < 30]).toEqual([true, true, true]);
  });

  test.each([
    ['timers', (loop) => loop.timer(0, 0, (timer) => timer.start())],
    ['keys', (loop, keys = loop.timeouts((key) => keys.set(key, 0))) => keys.set(0, 0).set(1, 0)],
  ])('refuses a chain of %s that never lets time pass', (_, start) => {
    const { loop, clock } = newFakeLoop();
    start(loop);
    expect(() => clock.advance(1)).toThrow(withCode('ERR_EV_LIMIT'));
    clock.restore();
    fakeClock({ loop, auto: true });
    expect(() => loop.run()).toThrow(withCode('ERR_EV_LIMIT'));
  });
});

test.each([false, true])(
  'advanceAsync runs promises and ticks after each callback (attached: %s)',
  async (attached) => {
    const { loop, clock, elapsed } = newFakeLoop();
    if (attached) loop.attach();
    const seen = [];
    for (const name of 'ab') {
      loop.timer(1, 0, async () => {
        seen.push(name);
        await new Promise((resolve) => process.nextTick(resolve));
        seen.push(`${name} goes on`);
        for (let delay = 1; ; delay *= 2) seen.push((await loop.wait({ timeout: delay })) && `${name} ${elapsed()}`);
      });
    }
    loop.onError = () => {};
    await clock.advanceAsync(4);
    expect(seen).toEqual(['a', 'a goes on', 'b', 'b goes on', 'a 2', 'b 2', 'a 4', 'b 4']);
  },
);

test('next() goes to the next deadline that still stands', () => {
  const { loop, clock } = newFakeLoop();
  const keys = loop.timeouts(() => {});
  keys.set(1, 1).set(2, 2).set(1, 9).set(3, 0.5).delete(3);
  loop.timer(1.5, 0, (timer) => timer.stop()).again(4);
  loop.periodic(0, 0, (_, now) => (now < EPOCH + 20 ? EPOCH + 20 : 1e30), null);
  loop.timer(0, 0, null);
  expect(Array.from({ length: 6 }, () => clock.next())).toEqual([0, 2, 2, 5, 11, null]);
});

test('setTime moves periodics and no timer; only one with catchUp makes up for the step', () => {
  const { loop, clock } = newFakeLoop();
  const seen = [];
  const timer = loop.timer(100, 0, null);
  const hourly = loop.periodic(0, 3600, null, () => seen.push('hourly'));
  loop.periodic(0, 3600, null, () => seen.push('catches up'), { catchUp: true });
  const asked = loop.periodic(0, 0, (_, now) => now + 500, null);
  const monotonic = loop.monotonicNow();
  clock.setTime(new Date((EPOCH + 86_430) * 1000));
  clock.advance(0);
  expect([seen, hourly.at - EPOCH, asked.at - EPOCH]).toEqual([['catches up'], 90_000, 86_930]);
  clock.setTime(EPOCH - 0.5);
  expect([hourly.at, timer.remaining, loop.monotonicNow(), ev.time()]).toEqual([EPOCH, 100, monotonic, EPOCH - 0.5]);
});

test.each([
  [0.1, 0.1, 0],
  [0.3, 0.1, 0.2],
  [100, 0.7, 99.3],
  [10_000_000.1, 0.1, 10_000_000],
])('a delay of %d s has, after %d s, exactly %d s remaining, whatever the uptime', (delay, passed, left) => {
  const { loop } = newFakeLoop();
  const timer = loop.timer(delay, 0, null);
  const keys = loop.timeouts(() => {}).set(1, delay);
  expect([timer.remaining, keys.remaining(1)]).toEqual([delay, delay]);
  ev.sleep(passed);
  expect([timer.remaining, keys.remaining(1), timer.stop().remaining]).toEqual([left, left, left]);
});

test('timers keep their remaining time in both directions, also through a suspension', () => {
  const loop = newLoop();
  const [timer, keys] = [loop.timer(5000, 0, null), loop.timeouts(() => {}).set(1, 5000)];
  const clock = fakeClock({ loop, now: 0 });
  const left = timer.remaining;
  expect(left).toBeCloseTo(5000, -2);
  clock.advance(1000);
  loop.suspend();
  clock.advance(700);
  loop.resume();
  expect(timer.remaining).toBeCloseTo(left - 1000, 6);
  loop.timer(0.001, 0, () => loop.break());
  clock[Symbol.dispose]();
  for (const remaining of [timer.remaining, keys.remaining(1)]) expect(remaining).toBeCloseTo(4000, -2);
  loop.run();
  for (const time of [loop.now(), ev.time()]) expect(time).toBeCloseTo(Date.now() / 1000, -2);
});

test('embedded loops share the clock, whenever they were embedded', () => {
  const [outer, early, late] = [newLoop(), newLoop(EMBEDDABLE), newLoop(EMBEDDABLE)];
  outer.embed(early);
  const clock = fakeClock({ loop: outer, now: 0 });
  early.embed(late);
  const seen = [];
  for (const [index, loop] of [outer, early, late].entries())
    loop.timer(3 - index, 3, () => seen.push([index, loop.now()]));
  late.periodic(4.5, 0, null, () => seen.push(['periodic', late.now()]));
  clock.advance(4.5);
  expect(seen.join(' ')).toBe('2,1 1,2 0,3 2,4 periodic,4.5');
  late.destroy();
  expect([clock.next(), clock.next()]).toEqual([0.5, 1]);
});

test('a stat watcher polls by it', () => {
  const { loop, clock, elapsed } = newFakeLoop({}, ev.FLAG_NOINOTIFY);
  const file = `${newDirectory()}/file`;
  const seen = [];
  loop.stat(file, 600, () => seen.push(elapsed()));
  clock.advance(601);
  fs.writeFileSync(file, '');
  clock.advance(86_400);
  expect(seen).toEqual([1200]);
});

test('real sockets go on, and their timeouts follow it', async () => {
  const { loop, clock, elapsed } = newFakeLoop();
  const seen = [];
  const [near, far] = net.socketpair();
  const sender = new net.Handle(far, { loop });
  new net.Handle(near, { loop, timeout: 10, readTimeout: 12 })
    .on('data', (chunk) => seen.push(`${chunk} ${elapsed()}`))
    .on('timeout', (direction = 'idle') => seen.push(`${direction} ${elapsed()}`));
  loop.timer(9, 9, (timer) => sender.write('beat') && elapsed() === 18 && timer.stop());
  net.tcpConnect({ port: 1, timeout: 35, lookup() {}, loop }, ({ code }) => seen.push(`${code} ${elapsed()}`));
  await clock.advanceAsync(40);
  expect(seen).toEqual(['beat 9', 'beat 18', 'idle 28', 'read 30', 'ETIMEDOUT 35']);
});

test('a run that only time could end is refused while the clock stands still', () => {
  const { loop } = newFakeLoop();
  loop.timer(1, 0, null);
  loop.periodic(0, 0, (_, now) => now + 1, null);
  expect(() => loop.run()).toThrow(withCode('ERR_EV_STATE'));
});

test('a clock that stands still in the past lets the loop sleep until a real event', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const clock = require('node-ev/testing').fakeClock({ loop, now: 1000 });
      const waiting = [loop.timer(0.001, 0, () => log('timer')), loop.periodic(0, 0.001, null, () => log('periodic'))];
      loop.child(require('node:child_process').spawn('sleep', ['0.05']), false, () => {
        log([loop.now(), loop.stats().iterations < 50]);
        for (const each of waiting) each.stop();
        clock.restore();
      });
    },
    [[1000, true]],
  ));

describe('auto', () => {
  test('jumps whenever nothing is ready, and not while a name is looked up', () =>
    expectInEveryMode(
      ({ net, loop, log }) => {
        const clock = require('node-ev/testing').fakeClock({ loop, now: 0, auto: true });
        const server = net.tcpServer({ host: '127.0.0.1', loop }, (handle) => {
          server.close();
          loop.timer(3600, 0, () => handle.end('answer\n'));
        });
        net.tcpConnect({ port: server.address().port, timeout: 7200, loop }, (error, handle) => {
          const connected = loop.now();
          log(error ?? connected < 60);
          handle.readLine((_, line) => {
            log(`${line} ${Math.round(loop.now() - connected)}`);
            handle.destroy();
            const idle = loop.idle(() => {});
            loop.periodic(0, 86_400, null, (periodic) => {
              log(loop.now());
              for (const each of [periodic, idle]) each.stop();
              clock.restore();
            });
          });
        });
      },
      [true, 'answer 3600', 86_400],
    ));

  test('RUN_ONCE runs the next timer, and a break is not passed over', () => {
    const { loop, elapsed } = newFakeLoop({ auto: true });
    loop.timer(10, 10, null);
    loop.run(ev.RUN_ONCE);
    expect(elapsed()).toBe(10);
    loop.check(() => loop.break());
    for (let i = 0; i < 5; i++) loop.run();
    expect(ev.time()).toBe(EPOCH + 10);
  });

  test('serves anyevent, in recv and awaited', async () => {
    const result = await onModel('ev', async ({ ae, codeOf }) => {
      require('node-ev/testing').fakeClock({ now: 0, auto: true });
      const inSeconds = (seconds, done = ae.condvar()) =>
        ae.timer({ after: seconds, cb: () => done.send(ae.now()) }) && done;
      const times = [
        inSeconds(100).recv(),
        await inSeconds(100),
        codeOf(() => ae.condvar().recv({ timeout: 50 })),
        ae.time(),
      ];
      return [...times, ae.forkCall(() => 'real').recv({ timeout: 3600 }), ae.time() > 250 && ae.time() < 310];
    });
    expect(result).toEqual([100, 200, 'ETIMEDOUT', 250, 'real', true]);
  });

  test("passes as real time does while a request is out, even one from before the clock's start", async () => {
    const result = await onModel('ev', async ({ ae, ev, net, codeOf }) => {
      const delays = [];
      const server = net.tcpServer({ host: '127.0.0.1' }, (handle) => {
        handle.unref().readLine((_, line) => {
          if (line.includes('silent')) return;
          const start = ev.now();
          ev.timer(0.05, 0, () => delays.push((ev.now() - start).toFixed(6)) && handle.end('HTTP/1.1 204 OK\r\n\r\n'));
        });
      });
      const ask = (path, options) => ae.httpRequest(`http://127.0.0.1:${server.address().port}/${path}`, options);
      const early = ask('early');
      require('node-ev/testing').fakeClock({ now: 0, auto: true });
      const statuses = [early.recv({ timeout: 3600 }).status, (await ask('awaited')).status];
      const controller = new AbortController();
      statuses.push(codeOf(() => ask('silent', { signal: controller.signal }).recv({ timeout: 0.05 })));
      controller.abort();
      server.close();
      return [statuses, delays, codeOf(() => ae.condvar().recv({ timeout: 86_400 }))];
    });
    expect(result).toEqual([[204, 204, 'ETIMEDOUT'], ['0.050000', '0.050000'], 'ETIMEDOUT']);
  });

  test('gives a command one second of real time before it jumps', async () => {
    const result = await onModel('ev', ({ ae, ev, codeOf }) => {
      require('node-ev/testing').fakeClock({ now: 0, auto: true });
      const controller = new AbortController();
      const start = performance.now();
      // On a stalled machine a quick command may miss its second, but the jump never comes sooner.
      const isFair = (outcome) => outcome !== 'ETIMEDOUT' || performance.now() - start >= 1000;
      const exited = ae.condvar();
      ev.spawn(['sleep', '0.02'], () => exited.send());
      const waitFor = (pending) => isFair(codeOf(() => pending.recv({ timeout: 3600 })));
      const outcomes = [waitFor(exited), waitFor(ae.runCmd(['sleep', '0.02']))];
      const endless = codeOf(() => ae.runCmd(['sleep', '3600'], { signal: controller.signal }).recv({ timeout: 3600 }));
      controller.abort();
      return [...outcomes, endless, isFair(endless)];
    });
    expect(result).toEqual([true, true, 'ETIMEDOUT', true]);
  });
});

test.skipIf(!HAS_NODE_HEADERS)("C watchers follow it (needs Node's headers)", async () => {
  const reports = await isolated(
    ({ ev, report, input }) => {
      const loop = new ev.Loop();
      const c = require(input.probe)(input.addon, loop);
      const note = (name) => () => report(`${name} ${loop.now()}`);
      const old = c.timer(5000, 0, note('old'));
      const clock = require('node-ev/testing').fakeClock({ loop, now: 0 });
      c.timer(10, 20, note('timer'));
      loop.timer(30, 0, note('script'));
      c.periodic(0, 25, 0, note('periodic'));
      clock.advance(30);
      report([
        c.loop.now(),
        loop
          .keptAliveBy()
          .map(({ type }) => type)
          .sort(),
        loop.stats().callbacks,
      ]);
      clock.restore();
      report(Math.round(old.remaining() / 10));
      loop.destroy();
    },
    { input: probeInput() },
  );
  const entries = [30, ['ev_periodic', 'ev_timer', 'ev_timer'], 4];
  expect(reports).toEqual(['timer 10', 'periodic 25', 'timer 30', 'script 30', entries, 497]);
});

test('bad input and calls out of turn change nothing', async () => {
  const { loop, clock, elapsed } = newFakeLoop();
  expect(() => fakeClock({ loop: {} })).toThrow(wrongType('options.loop'));
  expect(() => fakeClock({ now: '2030' })).toThrow(wrongType('options.now'));
  expect(() => fakeClock({ now: new Date(Number.NaN) })).toThrow(outOfRange('options.now'));
  expect(() => fakeClock({ auto: 1 })).toThrow(wrongType('options.auto'));
  expect(() => fakeClock({ loop })).toThrow(withCode('ERR_EV_STATE'));
  for (const seconds of [-1, Infinity, 1e13]) expect(() => clock.advance(seconds)).toThrow(outOfRange('seconds'));
  await expect(clock.advanceAsync('1')).rejects.toThrow(wrongType('seconds'));
  expect(() => clock.setTime(null)).toThrow(wrongType('date'));
  expect(() => clock.next.call({})).toThrow(withCode('ERR_INVALID_THIS'));
  loop.timer(0, 0, () => clock.advance(1));
  expect(() => clock.advance(1)).toThrow(withCode('ERR_EV_STATE'));
  expect(elapsed()).toBe(0);

  loop.timer(1, 0, () => clock.restore());
  const later = loop.timer(1000, 0, null);
  clock.advance(2000);
  expect(later.active).toBe(true);
  expect(() => clock.next()).toThrow(withCode('ERR_EV_STATE'));

  const second = fakeClock({ loop, now: 0 });
  loop.timer(1, 0, () => loop.destroy());
  second.advance(2000);
  expect(() => second.advance(1)).toThrow(withCode('ERR_EV_DESTROYED'));
  expect(ev.time()).toBeGreaterThan(1e9);
});
