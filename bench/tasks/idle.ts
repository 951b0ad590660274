import { Stopwatch } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';

/** Calls `step` once in each iteration, for as long as it returns true. */
export type Repeat = (step: () => boolean) => void;

export function idleTask(driver: Driver, repeat: Repeat): Task {
  let iterations = 0;
  let wanted = 0;
  let onDone = () => {};
  const step = () => {
    if (++iterations < wanted) return true;
    onDone();
    return false;
  };
  const start = (done: () => void) => {
    onDone = done;
    repeat(step);
  };
  return (parameters) =>
    afterWarmUp(parameters, async (count) => {
      iterations = 0;
      wanted = count;
      const watch = await new Stopwatch(count).time('run', () => driver.until(start));
      return { work: { iterations }, metrics: { iteration: watch.metrics.total } };
    });
}
