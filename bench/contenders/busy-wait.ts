// No loop, but the least lateness that JavaScript can have: it sleeps until shortly before the deadline, and then reads
// the clock until that has passed.
import { type MakeTimer, precisionTask } from '../tasks/precision.js';
import { type Driver, nodeDriver, runProgram } from '../tasks/program.js';

const SPIN_MILLISECONDS = 0.1;
/** Linux ends a sleep this much later than asked, to save wake-ups. */
const TIMER_SLACK_MILLISECONDS = 0.05;
const neverChanged = new Int32Array(new SharedArrayBuffer(4));

let deadline = 0;
let onDeadline = () => {};

const makeTimer: MakeTimer = (milliseconds, callback) => () => {
  deadline = performance.now() + milliseconds;
  onDeadline = callback;
};

const driver: Driver = {
  ...nodeDriver,
  async until(start) {
    let isDone = false;
    start(() => {
      isDone = true;
    });
    while (!isDone) {
      Atomics.wait(neverChanged, 0, 0, deadline - performance.now() - SPIN_MILLISECONDS - TIMER_SLACK_MILLISECONDS);
      while (performance.now() < deadline);
      onDeadline();
    }
  },
};

runProgram({ precision: precisionTask(driver, makeTimer) });
