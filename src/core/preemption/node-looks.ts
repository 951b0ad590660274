import { afterThisTick } from '../../base/defer.js';
import { runNextTicks } from '../../base/node-internals.js';
import { warnOnce } from '../../base/warnings.js';
import { addon } from '../../binding/addon.js';
import { realTime } from '../../binding/clock.js';
import { asyncContext } from '../async-context.js';
import { runStack } from '../run-stack.js';
import { UrgentContinuations } from './urgent-continuations.js';

/** The preemption of an attached loop. */
export interface Looker {
  readonly interval: number;
  readonly looksBetweenPromises: boolean;
  /** Not above 0 when a look is due. */
  readonly secondsToLook: number;
  /** Returns whether urgent events are pending. */
  lookForNode(): boolean;
  /** Runs the callbacks of the urgent events. */
  runForNode(mayRunTicks: boolean): void;
}

/** Where in Node's work a look is made. Each is an index of `dueTimes`. */
type Place = typeof BETWEEN_CALLBACKS | typeof BETWEEN_PROMISES;
const BETWEEN_CALLBACKS = 0;
const BETWEEN_PROMISES = 1;

/**
 * Gives the attached loops of this thread their looks in the midst of Node's own work. Nothing is installed while no
 * such loop has an interval. native/loop/v8_api.h says what this assumes of V8.
 */
class NodeLooks {
  /** Weak, since a loop that has no watchers and that the program has dropped is garbage. */
  private readonly loops = new Set<WeakRef<Looker>>();
  private readonly references = new WeakMap<Looker, WeakRef<Looker>>();
  /** On the real clock. The addon compares the first with the time at each of Node's microtask checkpoints. */
  private readonly dueTimes = new Float64Array(new ArrayBuffer(16));
  private readonly continuations = new UrgentContinuations((seconds) => this.postpone(seconds));
  private shortestInterval = 0;
  private state: 'unused' | 'listening' | 'unsupported' = 'unused';
  private removePromiseHook: (() => void) | null = null;

  /** Call again after a change to the loop's settings. */
  add(loop: Looker): void {
    const reference = this.references.get(loop) ?? new WeakRef(loop);
    this.references.set(loop, reference);
    this.loops.add(reference);
    this.updateHooks();
  }

  remove(loop: Looker): void {
    const reference = this.references.get(loop);
    if (reference !== undefined && this.loops.delete(reference)) this.updateHooks();
  }

  /** The loops that look at `place`. Those that have been collected are forgotten. */
  private liveLoops(place: Place): Looker[] {
    const live: Looker[] = [];
    for (const reference of this.loops) {
      const loop = reference.deref();
      if (loop === undefined) this.loops.delete(reference);
      else if (place === BETWEEN_CALLBACKS || loop.looksBetweenPromises) live.push(loop);
    }
    return live;
  }

  private updateHooks(): void {
    const loops = this.liveLoops(BETWEEN_CALLBACKS);
    this.shortestInterval = loops.reduce((least, { interval }) => Math.min(least, interval), Infinity);
    this.dueTimes.fill(0);
    if (loops.length > 0 && this.state === 'unused') {
      this.listen();
    } else if (loops.length === 0 && this.state === 'listening') {
      addon.unlistenToCheckpoints(this.dueTimes.buffer);
      this.state = 'unused';
    }
    if (this.state === 'listening' && loops.some((loop) => loop.looksBetweenPromises)) {
      const { promiseHooks }: typeof import('node:v8') = require('node:v8');
      this.removePromiseHook ??= promiseHooks.onAfter(this.afterContinuation) as () => void;
    } else {
      this.removePromiseHook?.();
      this.removePromiseHook = null;
    }
  }

  private listen(): void {
    const isSupported = runNextTicks !== null && addon.listenToCheckpoints(this.atCheckpoint, this.dueTimes.buffer);
    this.state = isSupported ? 'listening' : 'unsupported';
    if (isSupported) return;
    const message = "This runtime does not tell when Node's callbacks end, so a loop preempts only its own callbacks.";
    warnOnce('ERR_EV_PREEMPT', message);
  }

  /**
   * Most looks find nothing, and end here. No promise can run inside a checkpoint's callback, so urgent callbacks run
   * in a tick, where theirs can.
   */
  private readonly atCheckpoint = (): void => {
    if (!this.mayLook(BETWEEN_CALLBACKS)) return;
    const urgent = this.look(BETWEEN_CALLBACKS);
    if (urgent.length === 0) return;
    afterThisTick(() => {
      addon.pauseCheckpoints();
      try {
        this.run(urgent, BETWEEN_CALLBACKS);
      } finally {
        addon.resumeCheckpoints();
      }
    });
    this.dueTimes[BETWEEN_CALLBACKS] = Infinity;
  };

  /** This runs after every `await` of the thread, so unless a look is due it does no more than read the clock. */
  private readonly afterContinuation = (): void => {
    if (this.continuations.countOne() || !this.mayLook(BETWEEN_PROMISES) || !addon.isMicrotaskOfNode()) return;
    const urgent = this.look(BETWEEN_PROMISES);
    if (urgent.length > 0) this.continuations.follow(() => this.run(urgent, BETWEEN_PROMISES));
  };

  private mayLook(place: Place): boolean {
    return realTime() >= this.dueTimes[place] && runStack.isEmpty && !this.continuations.areRunning;
  }

  /** Returns the loops that have urgent events pending. If there are any, `run` must follow. */
  private look(place: Place): Looker[] {
    const registered = this.loops.size;
    const loops = this.liveLoops(place);
    if (this.loops.size !== registered) this.updateHooks();
    const urgent = loops.filter((loop) => loop.secondsToLook <= 0 && loop.lookForNode());
    if (urgent.length === 0) this.scheduleLook(place, loops, 0);
    return urgent;
  }

  private run(urgent: Looker[], place: Place): void {
    for (const loop of urgent) {
      try {
        loop.runForNode(place === BETWEEN_CALLBACKS);
      } catch (error) {
        addon.raiseUncaught(error);
      }
    }
    // At least an interval, or two busy loops could take turns and leave Node no time.
    this.scheduleLook(place, this.liveLoops(place), this.shortestInterval);
  }

  private scheduleLook(place: Place, loops: Looker[], leastSeconds: number): void {
    let seconds = Infinity;
    // A loop on a fake clock is always due, and is asked once in each real interval.
    for (const loop of loops) seconds = Math.min(seconds, loop.secondsToLook || loop.interval);
    this.dueTimes[place] = loops.length > 0 ? realTime() + Math.max(seconds, leastSeconds) : 0;
  }

  private postpone(seconds: number): void {
    this.dueTimes[BETWEEN_CALLBACKS] += seconds;
    this.dueTimes[BETWEEN_PROMISES] += seconds;
  }

  /** Call when urgent callbacks have run in a turn of their loop. */
  leaveIntervalToNode(): void {
    if (this.state === 'listening') this.dueTimes.fill(realTime() + this.shortestInterval);
  }

  /**
   * Does what Node does between two of its timers. Call it only where no function of the program's is on the stack.
   * With `areUrgent`, no checkpoint among them leads to a look. Otherwise one does only for the sake of other loops,
   * since the caller is about to look for itself.
   */
  runTicksAndPromises(areUrgent: boolean): void {
    if (this.state !== 'listening') return;
    const context = asyncContext.save();
    const calls = runStack.setAside();
    const pauses = areUrgent || this.loops.size === 1;
    if (pauses) addon.pauseCheckpoints();
    try {
      while (!tryTicks());
    } finally {
      if (pauses) addon.resumeCheckpoints();
      runStack.takeBack(calls);
      asyncContext.restore(context);
    }
  }
}

/**
 * Returns false if a tick threw. Node must hear of that at once: it mends its stack of async contexts only then, and
 * aborts if one of our callback scopes closes before.
 */
function tryTicks(): boolean {
  try {
    runNextTicks?.();
    return true;
  } catch (error) {
    addon.raiseUncaught(error);
    return false;
  }
}

export const nodeLooks = new NodeLooks();
