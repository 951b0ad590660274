import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { randomSource } from '../conformance/programs.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newLoop } from '../support/resources.mjs';

const LAST_KEY = 16_000_000 - 1;
/** What rounding may cost a time, in seconds. */
const SLACK = 1e-7;

/** Makes random changes in the loop's callbacks, to `timeouts()` and to a map of deadlines, and compares the two. */
async function followModel({ seed, keyCount, rounds, changesPerRound, isAttached }) {
  const below = randomSource(seed);
  const loop = newLoop();
  const model = new Map();
  const problems = [];
  const demand = (holds, what) => holds || problems.push(what);
  // Its time counts as that of the timeouts must.
  const clock = loop.timer(1000, 0, null, { keepalive: false });
  const now = () => 1000 - clock.remaining;
  const keyOf = (index) => (index % 3 === 0 ? LAST_KEY - index : index);
  let expired = 0;

  const change = () => {
    const key = keyOf(below(keyCount));
    const choice = below(100 * keyCount);
    if (choice === 0) {
      timeouts.clear();
      model.clear();
    } else if (choice < 25 * keyCount) {
      demand(timeouts.delete(key) === model.delete(key), `delete ${key}`);
    } else {
      const seconds = (below(2200) - 200) * 1e-6;
      timeouts.set(key, seconds);
      model.set(key, now() + Math.max(seconds, 0));
    }
    const left = timeouts.remaining(key);
    demand(model.has(key) ? Math.abs(model.get(key) - now() - left) < SLACK : left === undefined, `remaining ${key}`);
    demand(timeouts.has(key) === model.has(key) && timeouts.size === model.size, `has ${key}, or size`);
  };
  const earliest = () => Math.min(...model.values());

  const timeouts = loop.timeouts((key) => {
    demand(model.get(key) < now() + SLACK, `${key} is early, or was not set`);
    demand(model.get(key) < earliest() + SLACK, `${key} is out of turn`);
    demand(!timeouts.has(key), `${key} is still there`);
    model.delete(key);
    if (++expired % 4 === 0) change();
  });

  let round = 0;
  const finished = new Promise((resolve) => {
    const afterIteration = () => {
      demand(earliest() > now() - SLACK, 'a key is overdue');
      if (round++ < rounds) for (let i = below(changesPerRound); i >= 0; i--) change();
      if (round < rounds && model.size === 0) timeouts.set(0, 0) && model.set(0, now());
      if (model.size === 0) resolve();
    };
    loop.check(afterIteration, { priority: ev.MINPRI, keepalive: false });
  });
  loop.timer(0, 0, null);
  if (isAttached) loop.attach();
  else loop.run();
  await finished;
  return { problems: problems.slice(0, 5), size: timeouts.size, expired };
}

test.each([
  { seed: 1, keyCount: 3, rounds: 200, changesPerRound: 3, isAttached: false },
  { seed: 2, keyCount: 40, rounds: 200, changesPerRound: 20, isAttached: true },
  { seed: 3, keyCount: 3000, rounds: 10, changesPerRound: 3000, isAttached: false },
])('agrees with a model, on $keyCount keys', async (settings) => {
  const { problems, size, expired } = await followModel(settings);
  expect([problems, size]).toEqual([[], 0]);
  expect(expired).toBeGreaterThan(settings.keyCount / 4);
});

test('keys expire in order, move both ways, and hold the loop open until the last', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const timeouts = loop.timeouts((key) => log([key, timeouts.size]));
      loop.timer(0, 0, () => {
        timeouts.set(1, 0.001).set(2, 3600).set(3, 0.002).set(4, 3600);
        timeouts.set(1, 0.003).set(2, 0.001).delete(4);
      });
    },
    [
      [2, 2],
      [3, 1],
      [1, 0],
    ],
  ));

test('it holds nothing open when it is empty or unreferenced', () => {
  const loop = newLoop();
  const isHeld = () => loop.run(ev.RUN_NOWAIT);
  const timeouts = loop.timeouts(() => {});
  const steps = [
    [() => {}, false],
    [() => timeouts.set(0, 3600), true],
    [() => timeouts.unref(), false],
    [() => timeouts.ref(), true],
    [() => timeouts.delete(0), false],
    [() => timeouts.set(0, 3600).clear(), false],
    [() => timeouts.set(0, 3600)[Symbol.dispose](), false],
    [() => loop.timeouts(() => {}, { keepalive: false }).set(0, 3600), false],
  ];
  for (const [step, holds] of steps) {
    step();
    expect(isHeld(), String(step)).toBe(holds);
  }
});

test('outside a callback, it counts from the real time', () => {
  const loop = newLoop();
  let elapsed;
  ev.sleep(0.01);
  const start = performance.now();
  loop.timeouts(() => (elapsed = performance.now() - start)).set(0, 0.005);
  loop.run();
  expect(elapsed).toBeGreaterThanOrEqual(5);
});

test('its time stands still while the loop is suspended', () => {
  const loop = newLoop();
  const timeouts = loop.timeouts(() => {});
  loop.suspend();
  timeouts.set(0, 10);
  const timer = loop.timer(10, 0, null);
  ev.sleep(0.01);
  expect(timeouts.remaining(0)).toBeCloseTo(10, 6);
  loop.resume();
  loop.suspend();
  expect(timeouts.remaining(0)).toBeCloseTo(timer.remaining, 6);
});

test('its callbacks take their place among the priorities', () => {
  const loop = newLoop();
  const order = [];
  loop.timer(-1, 0, () => order.push('timer'));
  for (const priority of [-1, 1])
    loop
      .timeouts(() => order.push(priority), { priority })
      .set(0, 0)
      .set(1, 0);
  ev.sleep(0.001);
  loop.run();
  expect(order).toEqual([1, 1, 'timer', -1, -1]);
});

test('a key that is set again in its callback waits for the next iteration', () => {
  const loop = newLoop();
  const iterations = [];
  const timeouts = loop.timeouts((key) => iterations.push(loop.iteration) < 3 && timeouts.set(key, -1)).set(0, 0);
  loop.run();
  expect(new Set(iterations).size).toBe(3);
});

describe('no key is lost', () => {
  function threeDue(loop, onKey) {
    const keys = [];
    const timeouts = loop.timeouts((key) => keys.push(key) && onKey(key));
    for (const key of [0, 1, 2]) timeouts.set(key, key * 1e-4);
    ev.sleep(0.001);
    return keys;
  }

  test('when a callback throws', () => {
    const loop = newLoop();
    const keys = threeDue(loop, (key) => key === 0 && JSON.parse('{'));
    expect(() => loop.run()).toThrow(SyntaxError);
    expect(keys).toEqual([0]);
    loop.run();
    expect(keys).toEqual([0, 1, 2]);
  });

  test('when a callback runs the loop', () => {
    const loop = newLoop();
    const keys = threeDue(loop, () => loop.run(ev.RUN_NOWAIT));
    loop.run();
    expect(keys).toEqual([0, 1, 2]);
  });
});

test('stopping what loop.watchers() lists deletes the keys, and new ones work', () => {
  const loop = newLoop();
  const keys = [];
  const timeouts = loop.timeouts((key) => keys.push(key)).set(1, 0);
  for (const watcher of loop.watchers()) watcher.stop();
  timeouts.set(2, 0.001);
  loop.run();
  expect([keys, timeouts.size]).toEqual([[2], 0]);
});

test('the keys go with the loop', () => {
  const loop = newLoop();
  const timeouts = loop.timeouts(() => {}).set(1, 1);
  loop.destroy();
  expect([timeouts.size, timeouts.has(1), timeouts.remaining(1), timeouts.delete(1)]).toEqual([
    0,
    false,
    undefined,
    false,
  ]);
  expect(() => timeouts.set(1, 1)).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
});

test.each([
  [['1', 1], wrongType('key')],
  [[-1, 1], outOfRange('key')],
  [[0.5, 1], outOfRange('key')],
  [[LAST_KEY + 1, 1], outOfRange('key')],
  [[1], wrongType('seconds')],
  [[1, Infinity], outOfRange('seconds')],
])('set refuses %j, and changes nothing', (args, error) => {
  const timeouts = newLoop().timeouts(() => {});
  expect(() => timeouts.set(...args)).toThrow(error);
  expect(timeouts.size).toBe(0);
});
