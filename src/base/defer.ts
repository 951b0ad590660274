// Test runners replace `process.nextTick`, `queueMicrotask` and the global timers by fakes that never run by
// themselves. Promises and `node:timers` are left alone.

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
  (require('node:timers') as typeof import('node:timers')).setImmediate(action);
}
