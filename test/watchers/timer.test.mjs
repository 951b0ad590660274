import ev from 'node-ev';
import { expect, test } from 'vitest';
import { describeOnEveryBackend } from '../support/matrix.mjs';
import { newLoop } from '../support/resources.mjs';

await describeOnEveryBackend(new URL('timer.scenarios.mjs', import.meta.url).href);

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
