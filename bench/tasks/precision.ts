import { quantile } from '../harness/statistics.js';
import type { Outcome } from '../harness/types.js';
import { cpuPercent } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';

/** Makes a one-shot timer, and gives a function that starts it from the real time. */
export type MakeTimer = (milliseconds: number, callback: () => void) => () => void;

async function precision(driver: Driver, makeTimer: MakeTimer, microseconds: number, count: number): Promise<Outcome> {
  const lateness = new Float64Array(count);
  let fired = 0;
  const chain = (done: () => void) => {
    const start = makeTimer(microseconds / 1000, () => {
      lateness[fired++] = (performance.now() - startedAt) * 1000 - microseconds;
      if (fired === count) return done();
      startedAt = performance.now();
      start();
    });
    let startedAt = performance.now();
    start();
  };
  const cpu = await cpuPercent(() => driver.until(chain));
  const early = lateness.filter((each) => each < 0).length;
  return { work: { fired }, metrics: { lateness: quantile(lateness, 0.5), p99: quantile(lateness, 0.99), early, cpu } };
}

export function precisionTask(driver: Driver, makeTimer: MakeTimer): Task {
  return (parameters) =>
    afterWarmUp(parameters, (count) => precision(driver, makeTimer, parameters.microseconds, count));
}
