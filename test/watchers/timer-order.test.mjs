// A loop keeps its timers in a list for each delay, and in a heap. Wherever one is, it fires at its time and in its turn.
import { expect, test } from 'vitest';
import { randomSource } from '../conformance/programs.mjs';
import { newFakeLoop } from '../support/clock.mjs';

/** The same calls as `realTimers`, on a sorted array. */
function modelTimers() {
  const active = new Map();
  let now = 0;
  let starts = 0;
  return {
    now: () => now,
    start(delay, repeat, callback) {
      const timer = { delay, repeat, callback };
      this.refresh(timer);
      return timer;
    },
    refresh: (timer) => active.set(timer, { time: now + timer.delay, order: starts++ }),
    stop: (timer) => active.delete(timer),
    remaining: (timer) => (active.has(timer) ? active.get(timer).time - now : null),
    advance() {
      now++;
      const due = [...active].filter(([, { time }]) => time === now).sort(([, a], [, b]) => a.order - b.order);
      for (const [timer, deadline] of due) {
        if (active.get(timer) !== deadline) continue;
        if (timer.repeat > 0) deadline.time += timer.repeat;
        else active.delete(timer);
        timer.callback();
      }
    },
  };
}

function realTimers() {
  const { loop, clock, elapsed } = newFakeLoop();
  return {
    now: elapsed,
    start: (delay, repeat, callback) => loop.timer(delay, repeat, callback),
    refresh: (timer) => timer.refresh(),
    stop: (timer) => timer.stop(),
    remaining: (timer) => (timer.active ? timer.remaining : null),
    advance: () => clock.advance(1),
  };
}

/** Starts timers in bursts, and stops or refreshes some, from callbacks too. Returns all that it saw. */
function runProgram(api, seed, { delays, burst, stoppedPercent }) {
  const below = randomSource(seed);
  const timers = [];
  const seen = [];
  const recentTimer = () => timers[timers.length - 1 - below(Math.min(timers.length, burst * 4))];
  const start = () => {
    const number = timers.length;
    const delay = delays[below(delays.length)];
    const callback = () => {
      seen.push(`${number} fires at ${api.now()}`);
      if (below(4) === 0) [start, () => api.stop(recentTimer()), () => api.refresh(recentTimer())][below(3)]();
    };
    timers.push(api.start(delay, below(50) === 0 ? delay : 0, callback));
  };
  for (let second = 0; second < 160; second++) {
    const first = timers.length;
    for (let count = second < 80 ? 1 + below(burst) : 0; count > 0; count--) start();
    for (const timer of timers.slice(first)) if (below(100) < stoppedPercent) api.stop(timer);
    api.refresh(recentTimer());
    seen.push(`${api.remaining(recentTimer())} left`);
    api.advance();
  }
  return seen;
}

const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);

const PROGRAMS = [
  ['one delay, in lists of many pages', { delays: [7], burst: 600, stoppedPercent: 10 }],
  ['more delays than there are lists', { delays: upTo(70), burst: 400, stoppedPercent: 20 }],
  ['near and far delays that share a list', { delays: [1, 1, 1, 2, 32, 63], burst: 8, stoppedPercent: 30 }],
  ['a few that last among many that are stopped', { delays: [70, 75], burst: 2000, stoppedPercent: 97 }],
];

test.each(PROGRAMS.flatMap(([name, shape]) => [1, 2].map((seed) => [name, seed, shape])))(
  'timers fire when a model says: %s (seed %d)',
  (_, seed, shape) => {
    const expected = runProgram(modelTimers(), seed, shape);
    expect(expected.length).toBeGreaterThan(400);
    expect(runProgram(realTimers(), seed, shape)).toEqual(expected);
  },
);
