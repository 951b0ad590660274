import ev from 'node-ev';
import { fakeClock } from 'node-ev/testing';
import { onTestFinished } from 'vitest';
import { newLoop } from './resources.mjs';

/** 2030-01-01, at midnight in UTC. */
export const EPOCH = 1893456000;

/** A new loop on a fake clock that starts at EPOCH. `elapsed()` is the loop's time since. */
export function newFakeLoop(options = {}, flags = ev.FLAG_AUTO) {
  const loop = newLoop(flags);
  const clock = fakeClock({ loop, now: EPOCH, ...options });
  onTestFinished(() => clock.restore());
  return { loop, clock, elapsed: () => Math.round((loop.now() - EPOCH) * 1e6) / 1e6 };
}

/** Puts the default loop on a fake clock until the test ends. */
export function fakeDefaultClock(options) {
  const clock = fakeClock(options);
  onTestFinished(() => clock.restore());
  return clock;
}
