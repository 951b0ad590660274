import type { Subject } from '../base/tracing.js';
import { addon } from '../binding/addon.js';
import { FIRST_TIMERS_ID, FIRST_WATCHER_ID } from '../binding/layout.js';
import { asyncContext } from './async-context.js';
import type { PreemptionHost } from './preemption/preemption.js';
import { runStack } from './run-stack.js';
import type { Timers } from './timers/timers.js';
import type { Dispatched } from './upper-layers.js';

/** The floor for `dispatchAbove` that lets every level run. */
export const BELOW_ALL = -1;

/** What a dispatcher needs of its loop's core. */
export interface DispatchHost extends PreemptionHost {
  readonly timers: Timers;
  noteDriven(): void;
  changed(): void;
}

/** The `action` for `Dispatcher.call` that calls a function with one argument. */
export const callWith = <T>(callback: (value: T) => unknown, value: T): unknown => callback(value);

/** Runs the callbacks of a loop's pending watchers. */
export class Dispatcher {
  private readonly core: DispatchHost;

  constructor(core: DispatchHost) {
    this.core = core;
  }

  dispatch(): void {
    if (this.core.slots.pendingCount > 0) this.dispatchAbove(BELOW_ALL);
  }

  /** Runs callbacks until none above `floor` is pending, or with `isSingle` only one. An exception leaves the rest. */
  dispatchAbove(floor: number, isSingle: boolean = false): void {
    const { core } = this;
    const { slots, insight, preemption } = core;
    const interrupted = insight.monitor?.beginSeries() ?? null;
    const { dispatching: outer, level: outerLevel } = runStack;
    const context = asyncContext.save();
    runStack.setDispatching(core);
    try {
      for (let id = slots.nextPending(); id !== 0; id = slots.nextPending()) {
        const level = slots.levelOf(id);
        if (level <= floor) break;
        // `id` runs next even if urgent callbacks have fed other watchers ahead of it, so that it cannot starve.
        if (preemption.isOn && preemption.beforeCallback(level) && !slots.isPending(id)) continue;
        runStack.level = level;
        let watcher: Dispatched;
        let revents: number;
        if (id >= FIRST_WATCHER_ID) {
          revents = slots.dequeue(id);
          watcher = slots.owner(id) as Dispatched;
          if (slots.isUnused(id)) watcher._release();
        } else if (id >= FIRST_TIMERS_ID) {
          const queue = core.timers.queue(level);
          const timer = queue.takeNext();
          if (timer === null) continue;
          revents = timer._takeExpiry(queue);
          watcher = timer;
        } else {
          addon.invokeOwnWatcher(core.channel.loopId, id, slots.dequeue(id));
          continue;
        }
        this.call(watcher, watcher, watcher._invoke, revents, id);
        if (preemption.isOn) preemption.afterCallback(level);
        if (isSingle) break;
      }
      if (floor === BELOW_ALL) runStack.throwPostponedError();
    } finally {
      insight.monitor?.endSeries(interrupted);
      asyncContext.restore(context);
      runStack.setDispatching(outer);
      runStack.level = outerLevel;
    }
  }

  /**
   * Makes one callback, `action(a, b)` on `subject`: counts it, times it, reports its error or rejection as `watcher`'s, and
   * undoes its changes to the async context. It is not counted if `subject` works for another.
   *
   * A watcher that serves other subjects, as a lane serves sockets, calls this from its own callback. An exception then
   * ends that callback too, and is reported once, by the outer call.
   */
  call<S extends Subject, A = undefined, B = undefined>(
    watcher: Dispatched,
    subject: S,
    action: (this: S, a: A, b: B) => unknown,
    a?: A,
    b?: B,
  ): void {
    const { insight } = this.core;
    const context = asyncContext.save();
    if (subject._owner === undefined) insight.callbacks++;
    if (insight.monitor !== null) insight.monitor.subject = subject;
    try {
      const result = action.call(subject, a as A, b as B);
      if (result !== undefined) insight.follow(result, watcher);
    } catch (error) {
      this.report(error, watcher, subject);
    }
    if (insight.monitor !== null) insight.monitor.lap();
    asyncContext.restore(context);
  }

  /** A method of its own, so that V8 has room to inline all of a timer's path into `dispatchAbove`. */
  private report(error: unknown, watcher: Dispatched, subject: Subject): void {
    const { insight } = this.core;
    try {
      if (subject !== watcher) throw error;
      insight.fail(error, watcher);
    } finally {
      insight.monitor?.lap();
    }
  }

  /** For a watcher that makes several calls in one callback: lets more urgent events in between two of them. */
  preemptBetweenCalls(level: number): void {
    const { preemption } = this.core;
    if (!preemption.isOn) return;
    preemption.afterCallback(level);
    preemption.beforeCallback(level);
  }

  /** Wraps `dispatch` for a caller that is neither a run nor a turn. `isOwnCall` is as for `RunStack.enter`. */
  dispatchFromOutside(dispatch: () => void, isOwnCall: boolean = false): void {
    const { core } = this;
    const height = runStack.enter(null, isOwnCall);
    const wasBusy = core.channel.isBusy;
    try {
      core.noteDriven();
      core.channel.beginBusy();
      dispatch();
    } finally {
      runStack.unwindTo(height);
      if (!wasBusy) core.channel.endBusy();
      core.changed();
    }
  }

  dropPending(): void {
    const { slots, timers } = this.core;
    for (let id = slots.nextPending(); id !== 0; id = slots.nextPending()) {
      if (id >= FIRST_TIMERS_ID && id < FIRST_WATCHER_ID) {
        const queue = timers.queue(id - FIRST_TIMERS_ID);
        queue.takeNext()?._takeExpiry(queue);
        continue;
      }
      slots.dequeue(id);
      if (slots.isUnused(id)) slots.owner(id)?._release();
    }
  }
}
