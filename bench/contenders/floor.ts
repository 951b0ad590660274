// No loop, but the least that a timer costs in JavaScript: an object of three fields in a queue, and a read of the
// clock for each start. Nothing is sorted or checked.
import { nodeDriver, runProgram } from '../tasks/program.js';
import { type Timeouts, timeoutsTask, timerTasks } from '../tasks/timers.js';

const { hrtime } = process;

function milliseconds(): number {
  const time = hrtime();
  return (time[0] * 1e3 + time[1] / 1e6) & 0x3fffffff;
}

class Timer {
  declare callback: (() => void) | null;
  declare delay: number;
  declare deadline: number;

  constructor(delay: number, callback: () => void) {
    this.callback = callback;
    this.delay = delay;
    this.deadline = milliseconds() + delay;
  }
}

let queue: Timer[] = [];

function fireAll(): void {
  const all = queue;
  queue = [];
  for (let i = 0; i < all.length; i++) if (all[i].delay === 0) all[i].callback?.();
}

function start(delay: number, callback: () => void): Timer {
  const timer = new Timer(delay, callback);
  if (queue.push(timer) === 1) setImmediate(fireAll);
  return timer;
}

const timers: Timeouts<Timer> = {
  start,
  startTimeout: start,
  reset(timer) {
    timer.deadline = milliseconds() + timer.delay;
  },
  stop(timer) {
    timer.callback = null;
  },
  countActive: (all) => all.reduce((count, timer) => count + Number(timer.callback !== null), 0),
};

runProgram({ ...timerTasks(nodeDriver, timers), timeouts: timeoutsTask(nodeDriver, timers) });
