// Promise forms, and the warning for one that a blocking run keeps waiting.
import { warnOnce } from '../base/warnings.js';
import { realTime } from '../binding/clock.js';
import type { Loop } from '../loop/loop.js';
import { inBlockingRuns } from './blocking-task.js';
import type { Settle } from './callbacks.js';

/** A run that is over sooner only delays the promise. */
const CHECK_SECONDS = 0.01;

/** A function's callback form, as the warning shows it; or TLS, which has none. */
export type Form = `${string}cb)` | 'TLS';

function warn(form: Form): void {
  const advice =
    form === 'TLS'
      ? "TLS needs Node's loop, which waits inside a blocking run() or recv(). It has no callback form: await it."
      : `The promise of ${form.split('(')[0]}() cannot go on inside a blocking run() or recv(). Use ${form}.`;
  warnOnce('ERR_EV_BLOCKED_PROMISE', advice, `blocked ${form}`);
}

/** The form that has left its next step to Node, until Node runs its microtasks. `nextCheck` is on the real clock. */
let waiting: { form: Form; loop: Loop; checks: number; nextCheck?: number } | null = null;

const review: () => void = inBlockingRuns({
  isNeeded: () => waiting !== null,
  schedule(task, core) {
    // On a fake clock, the time of a run says nothing, and the task would be a deadline to stop at.
    if (waiting === null || task.active || core.clock !== null) return;
    waiting.nextCheck ??= realTime() + CHECK_SECONDS;
    if (core.withInners().includes(waiting.loop._core)) task.runIn(waiting.nextCheck - realTime());
  },
  run() {
    if (waiting === null) return;
    waiting.nextCheck = undefined;
    // A stall of the machine can bring the first check into a short run, so only the second one warns.
    if (++waiting.checks === 1) return review();
    warn(waiting.form);
    waiting = null;
  },
});

/** Call when `form` has left its next step to Node. Warns if `loop` goes on to block. */
export function warnIfBlocked(loop: Loop, form: Form): void {
  if (waiting === null) Promise.resolve().then(() => (waiting = null));
  waiting ??= { form, loop, checks: 0 };
  // TLS is the one to tell of, since a callback form would not help while it waits.
  if (waiting.form !== 'TLS') waiting.form = form;
  waiting.loop = loop;
  review();
}

/** What `start` throws rejects the promise. */
export function promised<T>(loop: Loop, form: Form, start: (settle: Settle<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, value) => {
      // First, so that `waiting` is cleared ahead of the program's next step, which may be a blocking run.
      warnIfBlocked(loop, form);
      if (error === null) resolve(value as T);
      else reject(error);
    });
  });
}
