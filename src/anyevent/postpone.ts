import { nameOf } from '../base/tracing.js';
import { checkFunction } from '../base/validate.js';
import { type Guard, workFor } from './guard.js';
import { timer } from './watchers.js';

/** In order of arrival. */
let arriving: (() => void)[] = [];
/** This iteration's callbacks, the next one last. */
let due: (() => void)[] = [];
let wakeUp: Guard | null = null;

const subject = { _entry: () => ({ type: 'postpone', callback: nameOf(due.at(-1) ?? arriving[0]) }) };

function startWakeUp(): Guard {
  return workFor(subject, timer({ cb: runPostponed }));
}

function runPostponed(): void {
  // Start the next timer first, so that the remaining callbacks still run if one throws or blocks in `recv`.
  wakeUp = startWakeUp();
  if (due.length === 0) [due, arriving] = [arriving.reverse(), due];
  while (due.length > 0) due.pop()?.();
  if (arriving.length > 0) return;
  wakeUp?.cancel();
  wakeUp = null;
}

/**
 * Calls `cb` soon, but never before returning. Callbacks run in the order given, also inside a blocking
 * `recv`, and one that postpones itself for ever does not starve the loop.
 */
export function postpone(cb: () => void): void {
  checkFunction('cb', cb);
  wakeUp ??= startWakeUp();
  arriving.push(cb);
}
