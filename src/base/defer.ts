// Node's own queues. They wait while a loop blocks; a `Task` (src/watchers/helpers.ts) does not.
// Test runners replace `process.nextTick`, `queueMicrotask` and the timers by fakes that never run by themselves. They
// leave promises alone, and cannot reach the functions that were taken from `process` and `node:timers` earlier.
const { setImmediate }: typeof import('node:timers') = require('node:timers');
const nextTickAtLoad = process.nextTick;
let nextTick: typeof process.nextTick | undefined;

/** The `process` that Node's own code uses. Jest gives each test file a copy, which may have fakes from the start. */
export function realProcess(): NodeJS.Process {
  return require('node:vm').runInThisContext('globalThis.process') ?? process;
}

/** Calls `action` as a tick. */
export function afterThisTick(action: () => void): void {
  nextTick ??= realProcess() === process ? nextTickAtLoad : realProcess().nextTick;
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
