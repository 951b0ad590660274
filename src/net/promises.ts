// Promise forms, and the warning for one that a blocking run keeps waiting.
import { warnOnce } from '../base/warnings.js';
import type { Loop } from '../loop/loop.js';
import { Task } from '../watchers/helpers.js';
import type { Settle } from './callbacks.js';

/** A run that is over sooner only delays the promise. */
const LOOK_SECONDS = 0.01;

/** The function, as its callback form is written; or TLS, which has none. */
export type Form = `${string}cb)` | 'TLS';

function warn(form: Form): void {
  const advice =
    form === 'TLS'
      ? "TLS needs Node's loop, which waits inside a blocking run() or recv(). It has no callback form: await it."
      : `The promise of ${form.split('(')[0]}() cannot go on inside a blocking run() or recv(). Use ${form}.`;
  warnOnce('ERR_EV_BLOCKED_PROMISE', advice, `blocked ${form}`);
}

/** An attached loop lets microtasks run after each iteration. A loop that turns twice without them blocks. */
class Alarm {
  private readonly timer: Task;
  private waiting: Form | null = null;
  private hasLooked = false;

  constructor(loop: Loop) {
    this.timer = new Task(loop._core, null, 0, () => this.look());
  }

  set(form: Form): void {
    if (this.waiting === null) {
      this.hasLooked = false;
      Promise.resolve().then(this.clear);
      if (!this.timer.active) this.lookSoon();
    }
    // The callback form would not help.
    if (this.waiting !== 'TLS') this.waiting = form;
  }

  private readonly clear = (): void => {
    this.waiting = null;
  };

  private lookSoon(): void {
    this.timer.set(LOOK_SECONDS, 0).start();
  }

  private look(): void {
    if (this.waiting === null) return;
    if (this.hasLooked) {
      warn(this.waiting);
      this.clear();
    } else {
      this.hasLooked = true;
      this.lookSoon();
    }
  }
}

const alarms = new WeakMap<Loop, Alarm>();

/** Call when `form` has left its next step to Node. Warns if `loop` goes on to block. */
export function warnIfBlocked(loop: Loop, form: Form): void {
  // On a fake clock, the time of a run says nothing, and the alarm would be a deadline to stop at.
  if (!loop._core.isOpen || loop._core.isDestroying || loop._core.clock !== null) return;
  let alarm = alarms.get(loop);
  if (alarm === undefined) {
    alarm = new Alarm(loop);
    alarms.set(loop, alarm);
  }
  alarm.set(form);
}

/** What `start` throws rejects the promise. */
export function promised<T>(loop: Loop, form: Form, start: (settle: Settle<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, value) => {
      // First, so that the alarm is cleared ahead of the program's next step, which may be a blocking run.
      warnIfBlocked(loop, form);
      if (error === null) resolve(value as T);
      else reject(error);
    });
  });
}
