// The variant is the model: `ev` or `node`.
import { type Guard, timer } from 'node-ev/anyevent';
import { nodeDriver, runProgram, variant } from '../tasks/program.js';
import { type Timers, timerTasks } from '../tasks/timers.js';

process.env.ANYEVENT_MODEL = variant;

const timers: Timers<Guard> = {
  start: (milliseconds, cb) => timer({ after: milliseconds / 1000, cb }),
  stop: (guard) => guard.cancel(),
};

runProgram(timerTasks(nodeDriver, timers));
