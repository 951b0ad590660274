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

/** @internal A call that a loop is to make. */
export interface Call {
  /** What the call is counted and timed for. */
  readonly subject: Subject;
  /** For the queue that it is in. */
  next: Call | null;
  make(): unknown;
}

const make = (call: Call): unknown => call.make();

/** Calls in order of arrival, each as an event of its own, so that one may throw or run the loop. */
class CallQueue {
  private readonly loop: Loop;
  /** Makes the calls. Once an iteration's `share` of calls is used up, it waits for the next poll. */
  private readonly task: Task;
  private first: Call | null = null;
  private last: Call | null = null;
  private iteration = -1;
  private share = 0;
  private readonly level: number;

  constructor(loop: Loop, priority: number) {
    const core = loop._core.ensureOpen();
    this.loop = loop;
    this.level = priority - MINPRI;
    this.task = new Task(core, null, priority, () => this.callAll()).ref();
    if (loop !== defaultLoop) new CleanupWatcher(core, () => this.handOn())._beginAsHelper(null, priority).start();
    core.insight.holders.add(() => this.subjects());
  }

  add(call: Call): void {
    if (this.last === null) this.first = call;
    else this.last.next = call;
    this.last = call;
    if (!this.isScheduled) this.schedule();
  }

  private schedule(): void {
    const { iteration } = this.loop._core.channel;
    if (iteration !== this.iteration) this.share = CALLS_PER_ITERATION;
    this.iteration = iteration;
    // The started task holds the loop open.
    this.task.start();
    if (this.share > 0) this.task.runNext();
  }

  private get isScheduled(): boolean {
    return this.task._core.slots.isPending(this.task._id);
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
    for (let call = this.take(); call !== null; call = this.take()) {
      if (--this.share <= 0) this.task.stop().start();
      dispatcher.call(this.task, call.subject, make, call);
      if (this.isEmpty) break;
      dispatcher.preemptBetweenCalls(this.level);
      if (!this.isNext) return;
    }
    this.task.stop();
  }

  private get isEmpty(): boolean {
    return this.first === null;
  }

  private take(): Call | null {
    const call = this.first;
    if (call === null) return null;
    this.first = call.next;
    call.next = null;
    if (this.first === null) this.last = null;
    return call;
  }

  private subjects(): Subject[] {
    const subjects: Subject[] = [];
    for (let call = this.first; call !== null; call = call.next) subjects.push(call.subject);
    return subjects;
  }

  handOn(): void {
    for (let call = this.take(); call !== null; call = this.take()) callWithoutLoop(call);
  }
}

/** By level. */
const queues = new WeakMap<Loop, (CallQueue | undefined)[]>();

/** A destroyed loop's calls are still made: by the default loop if possible, so that a blocking `recv` sees them. */
function callWithoutLoop(call: Call): void {
  if (defaultLoop._core.isOpen && defaultLoop.attached) queueCall(defaultLoop, call, 0);
  else afterThisCall(() => call.make());
}

/** @internal Has `loop` make the call soon, and holds it open until then. */
export function queueCall(loop: Loop, call: Call, priority: number): void {
  const level = priority - MINPRI;
  const byLevel = queues.get(loop) ?? [];
  let queue = byLevel[level];
  if (loop._core.isDestroyed || loop._core.isDestroying) {
    queue?.handOn();
    callWithoutLoop(call);
    return;
  }
  if (queue === undefined) {
    queue = byLevel[level] = new CallQueue(loop, priority);
    queues.set(loop, byLevel);
  }
  queue.add(call);
}

/** @internal `queueCall` for a function. */
export function callFromLoop(loop: Loop, subject: Subject, call: () => void, priority: number = 0): void {
  queueCall(loop, { subject, next: null, make: call }, priority);
}

/** @internal Checks a callback, and gives it the caller's async context if the loop keeps those. */
export function adoptCallback<T>(loop: Loop, cb: ResultCallback<T>): Settle<T> {
  checkFunction('cb', cb);
  return (loop._core.keepsAsyncContext ? AsyncResource.bind(cb, 'EVWATCHER') : cb) as Settle<T>;
}
