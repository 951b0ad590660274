// Timers that have expired in one poll, as the first of their callbacks finds the others.
import ev from 'node-ev';
import { expect, test } from 'vitest';
import { newLoop } from '../support/resources.mjs';

/** Runs one iteration with four expired timers. `inFirst` gets them in the callback of the first. */
function fireFour(inFirst, repeat = 0) {
  const loop = newLoop();
  const calls = [];
  const timers = [0, 1, 2, 3].map((index) =>
    loop.timer(-1, repeat, (_, revents) => {
      calls.push(revents === ev.TIMER ? index : [index, revents]);
      if (index === 0) inFirst(timers, loop, calls);
    }),
  );
  loop.run(ev.RUN_NOWAIT);
  return calls;
}

const stateOf = ({ active, pending }) => ({ active, pending });

test.each([0, 100])('with repeat %d, they read the same before and after pendingCount', (repeat) => {
  const calls = fireFour((timers, loop) => {
    const read = () => timers.slice(1).map((timer) => ({ ...stateOf(timer), remaining: timer.remaining }));
    const before = read();
    expect(before[0]).toMatchObject({ active: repeat > 0, pending: true });
    expect(before[0].remaining).toBeCloseTo(Math.max(repeat - 1, 0), 0);
    expect(loop.pendingCount).toBe(3);
    expect(read()).toEqual(before);
  }, repeat);
  expect(calls).toEqual([0, 1, 2, 3]);
});

test.each([0, 100])('with repeat %d, stopping one drops its event alone', (repeat) => {
  const calls = fireFour((timers, loop) => {
    expect(stateOf(timers[2].stop())).toEqual({ active: false, pending: false });
    expect(timers[2].remaining).toBeCloseTo(Math.max(repeat - 1, 0), 0);
    expect(loop.pendingCount).toBe(2);
  }, repeat);
  expect(calls).toEqual([0, 1, 3]);
});

test('feeding one adds to its event, and keeps its place', () => {
  const calls = fireFour((timers) => timers[2].feedEvent(ev.CUSTOM));
  expect(calls).toEqual([0, 1, [2, ev.TIMER | ev.CUSTOM], 3]);
});

test('starting one again keeps its event', () => {
  const calls = fireFour((timers) => {
    expect(stateOf(timers[2].start())).toEqual({ active: true, pending: true });
  });
  expect(calls).toEqual([0, 1, 2, 3]);
});

test('a watcher that is fed runs ahead of them, also after pendingCount', () => {
  const calls = fireFour((_, loop, log) => {
    loop.idle(() => log.push('fed'), { start: false }).feedEvent();
    expect(loop.pendingCount).toBe(4);
  });
  expect(calls).toEqual([0, 'fed', 1, 2, 3]);
});

test('one whose priority is raised takes its event along', () => {
  const calls = fireFour((timers) => {
    timers[3].priority = 1;
  });
  expect(calls).toEqual([0, 3, 1, 2]);
});
