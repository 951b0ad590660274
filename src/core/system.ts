import { checkDelay } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { fakeClocks } from './fake-time.js';
import { runStack } from './run-stack.js';

/** The version of the libev inside, such as `'4.33'`. */
export const libevVersion: string = `${addon.LIBEV_MAJOR}.${addon.LIBEV_MINOR}`;

/** In a callback, the clock of that callback's loop. Elsewhere, the newest fake clock. */
function fakeClockInEffect(): (typeof fakeClocks)[number] | null {
  return runStack.dispatching === null ? (fakeClocks.at(-1) ?? null) : runStack.dispatching.clock;
}

/** The present, in seconds since the epoch. */
export function time(): number {
  return fakeClockInEffect()?.wall ?? addon.wallTime();
}

/** Blocks the thread for at least `seconds`. No loop runs meanwhile. */
export function sleep(seconds: number): void {
  (fakeClockInEffect() ?? addon).sleep(checkDelay('seconds', seconds));
}
