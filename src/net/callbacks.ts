// Promises and ticks wait while a loop blocks. Callback forms do not: the loop itself calls them.
import { AsyncResource } from 'node:async_hooks';
import { NONE } from '../base/constants.js';
import { afterThisCall } from '../base/defer.js';
import type { Subject } from '../base/tracing.js';
import { checkFunction } from '../base/validate.js';
import { defaultLoop, type Loop } from '../loop/loop.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { Helpers } from '../watchers/helpers.js';
import { TimerWatcher } from '../watchers/timer.js';

/** Takes the place of a promise. `error` is null on success; after a failure there is no `value`. */
export type ResultCallback<T> = (error: Error | null, value: T) => void;

/** @internal Where an operation leaves its outcome. It may be called at once, so it may not call the program. */
export type Settle<T> = (error: Error | null, value?: T) => void;

/** So that a callback which always asks again does not starve the loop. */
const CALLS_PER_ITERATION = 1024;

interface Call {
  /** What the program knows it as a part of. */
  readonly subject: Subject;
  readonly call: () => void;
}

/** Calls in order of arrival, each as an event of its own, so that one may throw or run the loop. */
class CallQueue {
  private readonly loop: Loop;
  /** It holds the loop open. It is fed, and gets to expire only when the iteration's share is used up. */
  private readonly timer: TimerWatcher;
  private arriving: Call[] = [];
  /** The next one last. */
  private due: Call[] = [];
  private iteration = -1;
  private share = 0;

  constructor(loop: Loop, priority: number) {
    const helpers = new Helpers(loop._core.ensureOpen(), null, priority);
    this.loop = loop;
    this.timer = helpers.add((core, options) => new TimerWatcher(core, 0, 0, () => this.callNext(), options)).ref();
    if (loop !== defaultLoop) helpers.start((core, options) => new CleanupWatcher(core, () => this.handOn(), options));
    loop._core.insight.holders.add(() => [...this.due, ...this.arriving].map(({ subject }) => subject));
  }

  add(call: Call): void {
    this.arriving.push(call);
    this.schedule();
  }

  private schedule(): void {
    const { iteration } = this.loop._core.channel;
    if (iteration !== this.iteration) this.share = CALLS_PER_ITERATION;
    this.iteration = iteration;
    this.timer.start();
    if (this.share > 0) this.timer._feed(NONE);
  }

  private callNext(): void {
    if (this.due.length === 0) [this.due, this.arriving] = [this.arriving.reverse(), this.due];
    const next = this.due.pop();
    this.share--;
    if (!this.isEmpty) this.schedule();
    if (next !== undefined) {
      const { insight } = this.loop._core;
      const { subject, call } = next;
      insight.calling(subject);
      insight.follow(call(), this.timer);
    }
    // Only now, since a callback usually asks for the next. After an exception it expires with nothing to do.
    if (this.isEmpty) this.timer.stop();
  }

  private get isEmpty(): boolean {
    return this.due.length + this.arriving.length === 0;
  }

  handOn(): void {
    for (const call of [...this.due.splice(0).reverse(), ...this.arriving.splice(0)]) callWithoutLoop(call);
  }
}

/** By priority. */
const queues = new WeakMap<Loop, Map<number, CallQueue>>();

/** What a destroyed loop owes is still paid, if possible where a blocking `recv` sees it. */
function callWithoutLoop({ subject, call }: Call): void {
  if (defaultLoop._core.isOpen && defaultLoop.attached) callFromLoop(defaultLoop, subject, call);
  else afterThisCall(call);
}

/** @internal Has `loop` call `call` soon, and holds it open until then. */
export function callFromLoop(loop: Loop, subject: Subject, call: () => void, priority: number = 0): void {
  let queue = queues.get(loop)?.get(priority);
  if (loop._core.isDestroyed || loop._core.isDestroying) {
    queue?.handOn();
    callWithoutLoop({ subject, call });
    return;
  }
  if (queue === undefined) {
    queue = new CallQueue(loop, priority);
    queues.set(loop, (queues.get(loop) ?? new Map()).set(priority, queue));
  }
  queue.add({ subject, call });
}

/** @internal Checks a callback, and gives it the caller's async context if the loop keeps those. */
export function adoptCallback<T>(loop: Loop, cb: ResultCallback<T>): Settle<T> {
  checkFunction('cb', cb);
  return (loop._core.keepsAsyncContext ? AsyncResource.bind(cb, 'EVWATCHER') : cb) as Settle<T>;
}
