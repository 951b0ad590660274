// Test runners replace `process.nextTick`, `queueMicrotask` and the timers by fakes that never run by themselves.
// Promises are left alone, and so is what was taken from `process` and `node:timers` before.
const { setImmediate }: typeof import('node:timers') = require('node:timers');
const { nextTick } = process;

/** Calls `action` as a tick. */
export function afterThisTick(action: () => void): void {
  nextTick(action);
}

/** Calls `action` as a microtask. What it throws is an uncaught exception. */
export function afterThisCall(action: () => void): void {
  Promise.resolve().then(() => {
    try {
      action();
    } catch (error) {
      afterThisIteration(() => {
        throw error;
      });
    }
  });
}

/** Calls `action` when Node has run its ticks, promises and I/O callbacks. */
export function afterThisIteration(action: () => void): void {
  setImmediate(action);
}
