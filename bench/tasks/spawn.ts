import { Stopwatch } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';

/** Starts a program with no input or output, and calls back when it has been reaped. */
export type Spawn = (file: string, onExit: (code: number | null) => void) => void;

const AT_ONCE = 4;
const DOUBLES_PER_MEBIBYTE = 1 << 17;

export function spawnTask(driver: Driver, spawn: Spawn): Task {
  const heap: number[][] = [];
  return (parameters) => {
    while (heap.length < parameters.heapMebibytes) heap.push(new Array(DOUBLES_PER_MEBIBYTE).fill(0.5));
    return afterWarmUp(parameters, async (count) => {
      let [started, ended, succeeded] = [0, 0, 0];
      const startAll = (done: () => void) => {
        const onExit = (code: number | null) => {
          succeeded += Number(code === 0);
          if (++ended === count) done();
          else if (started++ < count) spawn('true', onExit);
        };
        for (; started < Math.min(AT_ONCE, count); started++) spawn('true', onExit);
      };
      const watch = await new Stopwatch(count).time('run', () => driver.until(startAll));
      return { work: { succeeded }, metrics: { child: watch.metrics.total } };
    });
  };
}
