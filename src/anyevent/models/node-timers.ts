import { MAX_INT32 } from '../../base/validate.js';
import type { Stoppable } from '../guard.js';

/** Node fires a longer timeout at once. */
const LONGEST_TIMEOUT_MS = MAX_INT32;

/** A timer with its own deadline: `setTimeout` can be a millisecond early, drifts, and is limited to 24.8 days. */
export class NodeTimer implements Stoppable {
  private readonly intervalMs: number;
  private readonly target: { fire(): void };
  private deadlineMs: number;
  private timeout: NodeJS.Timeout;

  constructor(after: number, interval: number, target: { fire(): void }) {
    const nowMs = performance.now();
    this.intervalMs = interval * 1000;
    this.target = target;
    this.deadlineMs = nowMs + after * 1000;
    this.timeout = this.sleep(nowMs);
  }

  stop(): void {
    clearTimeout(this.timeout);
  }

  private sleep(nowMs: number): NodeJS.Timeout {
    const delayMs = Math.min(Math.max(Math.ceil(this.deadlineMs - nowMs), 1), LONGEST_TIMEOUT_MS);
    return setTimeout(NodeTimer.wake, delayMs, this);
  }

  private static wake(timer: NodeTimer): void {
    const nowMs = performance.now();
    const isDue = nowMs >= timer.deadlineMs;
    // As in libev, a timer that has fallen behind does not make up for the calls that it missed.
    if (isDue) timer.deadlineMs = Math.max(timer.deadlineMs + timer.intervalMs, nowMs);
    if (!isDue || timer.intervalMs > 0) timer.timeout = timer.sleep(nowMs);
    if (isDue) timer.target.fire();
  }
}

/** Calls `callback` once, in a later iteration of Node's loop. */
export function soon(callback: () => void): Stoppable {
  const immediate = setImmediate(callback);
  return { stop: () => clearImmediate(immediate) };
}

/** Calls `callback` once in each iteration of Node's loop, after its I/O. */
export function everyIteration(callback: () => void): Stoppable {
  let immediate = setImmediate(function again() {
    immediate = setImmediate(again);
    callback();
  });
  return { stop: () => clearImmediate(immediate) };
}

/** Holds the process open until stopped, as every watcher must. Node's event listeners alone do not. */
export function holdingProcess(release: () => void): Stoppable {
  const hold = setInterval(() => {}, LONGEST_TIMEOUT_MS);
  return {
    stop() {
      clearInterval(hold);
      release();
    },
  };
}
