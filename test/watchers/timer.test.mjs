import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { randomSource } from '../conformance/programs.mjs';
import { newFakeLoop } from '../support/clock.mjs';
import { isolated } from '../support/isolated.mjs';
import { describeOnEveryBackend, FLAG_NOTIMERFD } from '../support/matrix.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { withStoppableClock } from '../support/preload.mjs';
import { BACKENDS, newLoop } from '../support/resources.mjs';

await describeOnEveryBackend(new URL('timer.scenarios.mjs', import.meta.url).href);

/** Gives `done` the waits of 0.3 ms that took less, or a whole millisecond, in nanoseconds. */
function shortWaits(loop, done) {
  const wrong = [];
  // A backend that missed its alarm would wake a second later. So many of those would outlast the test.
  let left = 60;
  const wait = () => {
    const start = process.hrtime.bigint();
    loop.timer(0.0003, 0, () => {
      const nanoseconds = Number(process.hrtime.bigint() - start);
      if (nanoseconds < 300_000 || nanoseconds >= 1_000_000) wrong.push(nanoseconds);
      if (--left > 0) wait();
      else done(wrong);
    });
  };
  wait();
}

/** Gives `done` the number of iterations in which two near timers fired. */
function collectedTimers(loop, done) {
  loop.timeoutCollectInterval = 0.02;
  const iterations = [];
  const note = () => iterations.push(loop.iteration) === 2 && done(new Set(iterations).size);
  loop.timer(-1, 0, () => {
    for (const after of [0.004, 0.012]) loop.timer(after, 0, note);
  });
}

// Only the alarms that are set move this clock, so a wait takes what the loop asked of the kernel, and no stall counts.
describe.each([
  ...BACKENDS.map(([name, flag]) => [`on ${name}`, flag, false]),
  ['embedded in select', ev.BACKEND_SELECT, true],
  ['embedded in poll', ev.BACKEND_POLL, true],
])('with an alarm, %s', (_name, flag, isEmbedded) => {
  function onStoppedClock({ ev, loop: outer, log, input: isEmbedded }, scenario) {
    process.env.CLOCK_STOPPED_AT ||= process.hrtime.bigint();
    if (!isEmbedded) return scenario(outer, log);
    const inner = new ev.Loop(ev.FLAG_NOENV | (ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE)));
    outer.embed(inner);
    scenario(inner, (result) => {
      log(result);
      inner.destroy();
    });
  }

  test.for([
    ['a wait is not rounded up to a millisecond', shortWaits, []],
    ['timeoutCollectInterval makes near timers fire together', collectedTimers, 1],
  ])('%s', ([, scenario, expected], context) =>
    expectInEveryMode(`(tools) => (${onStoppedClock})(tools, ${scenario})`, [expected], {
      input: isEmbedded,
      modes: ['attached', 'blocking'],
      env: { ...withStoppableClock(context), LIBEV_FLAGS: `${flag}` },
    }),
  );
});

// A run waits for the interval even if a stall has made a timer due, so this can use the real clock.
test.each(
  BACKENDS.flatMap(([name, flag]) => [
    [name, flag],
    [`${name} without timerfd`, flag | FLAG_NOTIMERFD],
  ]),
)('in a run on %s, timeoutCollectInterval makes near timers fire together', (_name, flags) => {
  const loop = newLoop(flags | ev.FLAG_NOENV);
  const counts = [];
  collectedTimers(loop, (count) => counts.push(count));
  loop.run();
  expect(counts).toEqual([1]);
});

/** Its time stands still, so that `remaining` is exact. */
function frozenLoop() {
  const loop = newLoop();
  loop.suspend();
  return loop;
}

test('stop pauses a timer and start continues it', () => {
  const timer = newLoop().timer(1000, 0, null);
  ev.sleep(0.005);
  const left = timer.stop().remaining;
  expect(left).toBeLessThanOrEqual(999.995);
  ev.sleep(0.005);
  expect(timer.remaining).toBe(left);
  expect(timer.start().remaining).toBeLessThanOrEqual(left + 1e-9);
  expect(timer.remaining).toBeGreaterThan(900);
});

test('set restarts an active timer, and leaves a stopped one stopped', () => {
  const timer = frozenLoop().timer(10, 0, null);
  expect(timer.set(20, 5)).toMatchObject({ active: true, remaining: expect.closeTo(20, 6), repeat: 5 });
  expect(timer.stop().set(30, 0)).toMatchObject({ active: false, remaining: 30, repeat: 0 });
});

test('again starts, moves or stops a timer by its repeat, and drops a pending event', () => {
  const timer = frozenLoop().timer(10, 20, null, { start: false });
  expect(timer.again()).toMatchObject({ active: true, remaining: expect.closeTo(20, 6) });
  timer.repeat = 30;
  expect(timer.remaining).toBeCloseTo(20, 6);
  timer.feedEvent(ev.TIMER);
  expect(timer.again()).toMatchObject({ pending: false, remaining: expect.closeTo(30, 6) });
  expect(timer.again(40)).toMatchObject({ repeat: 40, remaining: expect.closeTo(40, 6) });
  expect(timer.again(0).active).toBe(false);
});

describe('refresh', () => {
  test('starts an active or stopped timer afresh with its after, and drops a pending event', () => {
    const { loop, clock } = newFakeLoop();
    const timer = loop.timer(10, 20, null);
    clock.advance(3);
    timer.feedEvent(ev.TIMER);
    expect(timer.refresh()).toMatchObject({ active: true, pending: false, remaining: 10, repeat: 20 });
    clock.advance(3);
    expect(timer.stop().refresh()).toMatchObject({ active: true, remaining: 10 });
    expect(timer.again(5).refresh()).toMatchObject({ remaining: 10, repeat: 5 });
    expect(timer.set(7, 0).stop().refresh().remaining).toBe(7);
  });

  test('starts a timer that has fired, also from its own callback', () => {
    const { loop, clock, elapsed } = newFakeLoop();
    const times = [];
    const timer = loop.timer(2, 0, () => times.push(elapsed()) === 1 && timer.refresh());
    clock.advance(5);
    timer.refresh();
    clock.advance(5);
    expect(times).toEqual([2, 4, 7]);
  });

  test('a timer that has expired, and whose callback is still to come, waits its whole after again', () => {
    const { loop, clock, elapsed } = newFakeLoop();
    const times = [];
    loop.timer(1, 0, () => second.refresh());
    const second = loop.timer(1, 0, () => times.push(elapsed()));
    clock.advance(5);
    expect(times).toEqual([2]);
  });

  test('does not start a timer whose signal has aborted', () => {
    const controller = new AbortController();
    const timer = newLoop().timer(10, 0, null, { signal: controller.signal });
    controller.abort();
    expect(timer.refresh().active).toBe(false);
  });

  test.each([1, 2])('timers that are refreshed at random fire when a model says (seed %d)', (seed) => {
    const below = randomSource(seed);
    const { loop, clock, elapsed } = newFakeLoop();
    const [fired, expected] = [[], []];
    const afters = Array.from({ length: 200 }, (_, i) => (i < 150 ? 40 : 1 + below(60)));
    const timers = afters.map((after, i) => loop.timer(after, 0, () => fired.push([elapsed(), i])));
    // In the order of their starts.
    const deadlines = new Map(afters.entries());
    for (let now = 1; now < 300; now++) {
      clock.advance(1);
      for (const [i, deadline] of deadlines) if (deadline === now && deadlines.delete(i)) expected.push([now, i]);
      for (let step = below(12); step > 0; step--) {
        const i = below(timers.length);
        deadlines.delete(i);
        if (below(5) === 0) timers[i].stop();
        else if (timers[i].refresh()) deadlines.set(i, now + afters[i]);
      }
    }
    expect(expected.length).toBeGreaterThan(200);
    expect(fired).toEqual(expected);
  });
});

test('deadlines that are started and stopped one at a time cost the attached loop no iterations, and hold the process', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const { setImmediate } = require('node:timers/promises');
    const guard = async () => {
      const deadline = ev.timer(1000, 0, null);
      await setImmediate();
      deadline.stop();
      await setImmediate();
    };
    for (let i = 0; i < 5; i++) await guard();
    const before = ev.defaultLoop.iteration;
    for (let i = 0; i < 100; i++) await guard();
    report(ev.defaultLoop.iteration - before);
    const last = ev.timer(2000, 0, null);
    // Only the timer above keeps the process until this one fires, and nothing does afterwards.
    setTimeout(() => report(last.stop().active), 20).unref();
  });
  expect(reports).toEqual([0, false]);
});

test("a timer that is stopped or unreferenced in 'beforeExit' does not bring the process back", async () => {
  const reports = await isolated(({ ev, report }) => {
    ev.timer(1000, 0, null).stop();
    process.on('beforeExit', () => {
      report('beforeExit');
      ev.timer(2000, 0, null).stop();
      ev.timer(2000, 0, null).unref();
    });
  });
  expect(reports).toEqual(['beforeExit']);
});

test('a negative delay has passed already', () => {
  const loop = newLoop();
  const timer = loop.timer(-5, 0, null);
  expect([loop.run(ev.RUN_NOWAIT), timer.active]).toEqual([false, false]);
});

test('in a callback a timer counts from now()', () => {
  const loop = newLoop();
  let remaining;
  loop.timer(-1, 0, () => {
    ev.sleep(0.005);
    const timer = loop.timer(100, 0, null);
    loop.nowUpdate();
    remaining = timer.remaining;
  });
  loop.run(ev.RUN_NOWAIT);
  expect(remaining).toBeLessThanOrEqual(99.995);
});

test('a hundred thousand timers each fire once, unless stopped', () => {
  const loop = newLoop();
  const count = (timer) => timer.data++;
  const timers = Array.from({ length: 100_000 }, () => loop.timer(-1, 0, count, { data: 0 }));
  for (let i = 0; i < timers.length; i += 3) timers[i].stop();
  expect(loop.run(ev.RUN_NOWAIT)).toBe(false);
  expect(timers.findIndex((timer, i) => timer.data !== (i % 3 === 0 ? 0 : 1))).toBe(-1);
});

test.each([
  ['1', 0, TypeError, 'after'],
  [undefined, 0, TypeError, 'after'],
  [Number.NaN, 0, RangeError, 'after'],
  [Number.POSITIVE_INFINITY, 0, RangeError, 'after'],
  [1, null, TypeError, 'repeat'],
  [1, -1, RangeError, 'repeat'],
  [1, Number.NaN, RangeError, 'repeat'],
])('after %s with repeat %s is refused, and nothing changes', (after, repeat, Kind, name) => {
  const loop = frozenLoop();
  const timer = loop.timer(10, 5, null);
  const attempts = [() => loop.timer(after, repeat, null), () => timer.set(after, repeat)];
  const setRepeat = () => Object.assign(timer, { repeat });
  for (const attempt of name === 'repeat' ? [...attempts, setRepeat, () => timer.again(repeat)] : attempts) {
    expect(attempt).toThrow(Kind);
    expect(attempt).toThrow(`"${name}"`);
  }
  expect(timer).toMatchObject({ active: true, remaining: expect.closeTo(10, 6), repeat: 5 });
  expect(loop.watchers()).toEqual([timer]);
});

describe('thousands of timers that are due at once', () => {
  // In the order of their deadlines, they take a faster way out of libev's heap.
  test.each([
    ['one delay', (i, count) => [i < count * 0.9 ? -1 : 3600, 0]],
    ['one delay, and one repeats', (i) => [-1, i === 3000 ? 3600 : 0]],
    ['shuffled delays', (i) => [-1000 * (1 + ((i * 7919) % 5003)), 0]],
  ])('fire earliest first, and leave the others as they were: %s', (_name, settings) => {
    const loop = newLoop();
    const count = 5000;
    const fired = [];
    const plans = Array.from({ length: count }, (_, i) => settings(i, count));
    const timers = plans.map(([after, repeat], i) => loop.timer(after, repeat, () => fired.push(i)));
    loop.run(ev.RUN_NOWAIT);
    loop.verify();
    const due = [...plans.keys()].filter((i) => plans[i][0] < 0);
    expect(fired).toEqual(due.sort((a, b) => plans[a][0] - plans[b][0]));
    expect(timers.map((timer) => timer.active)).toEqual(plans.map(([after, repeat]) => after > 0 || repeat > 0));

    fired.length = 0;
    const left = [...timers.keys()].filter((i) => timers[i].active);
    for (const i of left) timers[i].set(-1000 * i, 0);
    expect(loop.run()).toBe(false);
    expect(fired).toEqual(left.reverse());
  });
});

describe('keepPhase', () => {
  const REPEAT = 0.004;

  /** Stalls in the first callback. Gives, for that and the next two, where the timer is due next, in periods. */
  function dueTimes(options, prepare = () => {}) {
    const loop = newLoop();
    const times = [];
    // Inside a callback, the two count from the same instant.
    loop.timer(0, 0, () => {
      const clock = loop.timer(1000, 0, null, { keepalive: false });
      const tick = (timer) => {
        times.push({
          now: (1000 - clock.remaining) / REPEAT,
          next: (1000 - clock.remaining + timer.remaining) / REPEAT,
        });
        if (times.length === 1) ev.sleep(5.5 * REPEAT);
        if (times.length === 3) timer.stop();
      };
      prepare(loop.timer(REPEAT, REPEAT, tick, options));
    });
    loop.run();
    return times;
  }

  test.each([
    ['as made', () => {}],
    ['after its priority and keepalive were set', (timer) => Object.assign(timer.unref().ref(), { priority: 1 })],
  ])('fires once after a stall, and then on its grid (%s)', (_name, prepare) => {
    const times = dueTimes({ keepPhase: true }, prepare);
    expect(times[1].now - times[0].now).toBeGreaterThan(5);
    for (const { now, next } of times) expect(next).toBeCloseTo(Math.floor(now) + 1, 5);
  });

  test('without it, the next firing is due at once, as in libev', () => {
    const [, { now, next }] = dueTimes({});
    expect(next).toBeCloseTo(now, 5);
  });

  test('the least repeat does no harm', () => {
    const loop = newLoop();
    let count = 0;
    loop.timer(-1e300, Number.MIN_VALUE, (timer) => ++count === 3 && timer.stop(), { keepPhase: true });
    expect([loop.run(), count]).toEqual([false, 3]);
  });
});

test.each([10, 5000])('%d timers with one deadline fire in the order of their starts', (count) => {
  const loop = frozenLoop();
  const fired = [];
  const delayOf = (i) => -((i * 7) % 3);
  const numbers = Array.from({ length: count }, (_, i) => i);
  const timers = numbers.map((i) => loop.timer(delayOf(i), 0, () => fired.push(i)));
  timers[3].set(delayOf(3), 0);
  loop.resume();
  loop.run();
  const starts = [...numbers.filter((i) => i !== 3), 3];
  expect(fired).toEqual(starts.sort((a, b) => delayOf(a) - delayOf(b)));
});

test.each([1, 2, 3])('thousands of timers that are moved and stopped at random fire in order (seed %d)', (seed) => {
  const below = randomSource(seed);
  const loop = frozenLoop();
  const fired = [];
  const timers = Array.from({ length: 3000 }, (_, i) => loop.timer(0, 0, () => fired.push(i), { start: false }));
  // In the order of their starts.
  const delays = new Map();
  for (let step = 0; step < 30_000; step++) {
    const i = below(timers.length);
    delays.delete(i);
    timers[i].stop();
    if (below(4) === 0) continue;
    delays.set(i, below(5) === 0 ? -1 - below(400) : (step >> 7) - 400);
    timers[i].set(delays.get(i), 0).start();
  }
  loop.resume();
  loop.run();
  expect(fired).toEqual([...delays.keys()].sort((a, b) => delays.get(a) - delays.get(b)));
});

test.each([
  [true, [3, 0]],
  [false, [0, 0]],
])('with keepPhase %s, missed counts the ticks that were skipped as %j', (keepPhase, expected) => {
  const loop = newLoop();
  const missed = [];
  const timer = loop.timer(-3500, 1000, () => missed.push(timer.missed), { keepPhase });
  expect(timer.missed).toBe(0);
  loop.run(ev.RUN_NOWAIT);
  timer.set(-1, 1000);
  loop.run(ev.RUN_NOWAIT);
  expect(missed).toEqual(expected);
});

test('monotonicNow is the time of the last wake-up, on the clock of process.hrtime', () => {
  const loop = newLoop();
  const clock = () => Number(process.hrtime.bigint()) / 1e9;
  const before = clock();
  const seen = [];
  loop.timer(0.002, 0, () => {
    seen.push(loop.monotonicNow(), clock());
    ev.sleep(0.001);
    seen.push(loop.monotonicNow());
  });
  loop.run();
  expect(seen[0]).toBeGreaterThanOrEqual(before + 0.002);
  expect(seen[0]).toBeLessThanOrEqual(seen[1]);
  expect(seen[2]).toBe(seen[0]);
});

test.each([
  ['timeouts() whose keys move on', 'keys'],
  ['timers that are pushed back again and again', 'again'],
  ['timers that have fired', 'fired'],
])('%s hold no memory', async (_, input) => {
  const [growth] = await isolated(
    async ({ ev, report, input }) => {
      const weigh = async () => {
        for (let i = 0; i < 3; i++) await new Promise((resolve) => setImmediate(resolve, globalThis.gc()));
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        return heapUsed + arrayBuffers;
      };
      const timeouts = ev.timeouts(() => {}, { keepalive: false, priority: 1 }).set(0, 100);
      const timers = [0, 1, 2].map(() => ev.timer(100, 100, null, { keepalive: false, priority: 1 }));
      const step = {
        keys: (i) => timeouts.set(i * 16, 100).delete((i - 1) * 16),
        again: (i) => timers[i % 2].again(),
        fired: (i) => ev.timer(-(i % 2), 0, null),
      }[input];
      const before = await weigh();
      for (let i = 1; i < 500_000; i++) step(i);
      ev.run();
      report((await weigh()) - before);
    },
    { input, nodeArgs: ['--expose-gc'] },
  );
  expect(growth).toBeLessThan(1.5 * 2 ** 20);
});
