// Promise forms, and the warning for one that a blocking run keeps waiting.
import { warnOnce } from '../base/warnings.js';
import type { Loop } from '../loop/loop.js';
import { Task } from '../watchers/helpers.js';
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

/** An attached loop lets microtasks run after each iteration. So if `task` runs twice before one has, the loop blocks. */
class BlockDetector {
  private readonly task: Task;
  private waiting: Form | null = null;
  private checks = 0;

  constructor(loop: Loop) {
    this.task = new Task(loop._core, null, 0, () => this.check());
  }

  watch(form: Form): void {
    if (this.waiting === null) {
      this.checks = 0;
      Promise.resolve().then(this.clear);
      if (!this.task.active) this.task.runIn(CHECK_SECONDS);
    }
    // TLS is the one to tell of, since a callback form would not help while it waits.
    if (this.waiting !== 'TLS') this.waiting = form;
  }

  private readonly clear = (): void => {
    this.waiting = null;
  };

  private check(): void {
    if (this.waiting === null) return;
    if (++this.checks === 1) {
      this.task.runIn(CHECK_SECONDS);
    } else {
      warn(this.waiting);
      this.clear();
    }
  }
}

const detectors = new WeakMap<Loop, BlockDetector>();

/** Call when `form` has left its next step to Node. Warns if `loop` goes on to block. */
export function warnIfBlocked(loop: Loop, form: Form): void {
  // On a fake clock, the time of a run says nothing, and the detector's task would be a deadline to stop at.
  if (!loop._core.isOpen || loop._core.isDestroying || loop._core.clock !== null) return;
  if (!detectors.has(loop)) detectors.set(loop, new BlockDetector(loop));
  detectors.get(loop)?.watch(form);
}

/** What `start` throws rejects the promise. */
export function promised<T>(loop: Loop, form: Form, start: (settle: Settle<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, value) => {
      // First, so that the detector is cleared ahead of the program's next step, which may be a blocking run.
      warnIfBlocked(loop, form);
      if (error === null) resolve(value as T);
      else reject(error);
    });
  });
}
