import { checkDelay } from '../base/validate.js';
import { addon } from '../binding/addon.js';

/** The version of the libev inside, such as `'4.33'`. */
export const libevVersion: string = `${addon.LIBEV_MAJOR}.${addon.LIBEV_MINOR}`;

/** The real time, in seconds since the epoch. */
export function time(): number {
  return addon.wallTime();
}

/** Blocks the thread for at least `seconds`. No loop runs meanwhile. */
export function sleep(seconds: number): void {
  addon.sleep(checkDelay('seconds', seconds));
}
