// Promises and ticks wait while a loop blocks. Callback forms do not: the loop itself calls them.
import { AsyncResource } from 'node:async_hooks';
import { MINPRI } from '../base/constants.js';
import { afterThisCall } from '../base/defer.js';
import type { Subject } from '../base/tracing.js';
import { checkFunction } from '../base/validate.js';
import { defaultLoop, type Loop } from '../loop/loop.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { Task } from '../watchers/helpers.js';

/** Takes the place of a promise. `error` is null on success; after a failure there is no `value`. */
export type ResultCallback<T> = (error: Error | null, value: T) => void;

/** @internal Receives the outcome of an operation. It may be called synchronously, so it must not call the program. */
export type Settle<T> = (error: Error | null, value?: T) => void;

/** A limit, so that a callback which always asks again does not starve the loop. */
const CALLS_PER_ITERATION = 1024;

interface Call {
  /** What the call is counted and timed for. */
  readonly subject: Subject;
  readonly call: () => void;
}

const callAlone = (call: () => void): unknown => call();

/** Calls in order of arrival, each as an event of its own, so that one may throw or run the loop. */
class CallQueue {
  private readonly loop: Loop;
  /** Makes the calls. Once an iteration's `share` of calls is used up, it waits for the next poll. */
  private readonly task: Task;
  private arriving: Call[] = [];
  /** The next one last. */
  private due: Call[] = [];
  private iteration = -1;
  private share = 0;
  private readonly level: number;

  constructor(loop: Loop, priority: number) {
    const core = loop._core.ensureOpen();
    this.loop = loop;
    this.level = priority - MINPRI;
    this.task = new Task(core, null, priority, () => this.callAll()).ref();
    if (loop !== defaultLoop) new CleanupWatcher(core, () => this.handOn())._beginAsHelper(null, priority).start();
    core.insight.holders.add(() => [...this.due, ...this.arriving].map(({ subject }) => subject));
  }

  add(call: Call): void {
    this.arriving.push(call);
    if (!this.isNext) this.schedule();
  }

  private schedule(): void {
    const { iteration } = this.loop._core.channel;
    if (iteration !== this.iteration) this.share = CALLS_PER_ITERATION;
    this.iteration = iteration;
    // The started task holds the loop open.
    this.task.start();
    if (this.share > 0) this.task.runNext();
  }

  /** Whether the task is what the loop would run next. */
  private get isNext(): boolean {
    const { _id: id, _core: core } = this.task;
    return id !== 0 && core.slots.nextPending() === id;
  }

  private callAll(): void {
    const { dispatcher } = this.loop._core;
    // The task stays pending meanwhile, so that the other calls survive an exception, and come first in a nested run.
    if (!this.isEmpty) this.schedule();
    while (!this.isEmpty) {
      if (this.due.length === 0) [this.due, this.arriving] = [this.arriving.reverse(), this.due];
      const { subject, call } = this.due.pop() as Call;
      if (--this.share <= 0) this.task.stop().start();
      dispatcher.call(this.task, subject, callAlone, call);
      if (this.isEmpty) break;
      dispatcher.preemptBetweenCalls(this.level);
      if (!this.isNext) return;
    }
    this.task.stop();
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

/** A destroyed loop's calls are still made: by the default loop if possible, so that a blocking `recv` sees them. */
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
