import { addon } from '../../binding/addon.js';
import type { Channel } from '../../binding/channel.js';
import { DEFAULT_LEVEL, LEVELS } from '../../binding/layout.js';
import type { SlotTable } from '../../binding/slots.js';
import { asyncContext } from '../async-context.js';
import type { Insight } from '../insight.js';
import { type RunningLoop, runStack } from '../run-stack.js';
import type { Dispatched } from '../upper-layers.js';
import { type Looker, nodeLooks } from './node-looks.js';

/** What preemption needs of its loop's core. */
export interface PreemptionHost extends RunningLoop {
  readonly channel: Channel;
  readonly slots: SlotTable<Dispatched>;
  readonly insight: Insight;
  readonly preemption: Preemption;
  readonly dispatcher: {
    dispatchAbove(level: number): void;
    dispatchFromOutside(dispatch: () => void, isOwnCall?: boolean): void;
  };
  readonly isOpen: boolean;
  readonly isAttached: boolean;
  readonly canTurn: boolean;
  /** Makes pending what has come for the levels above `level`, without waiting. */
  lookAbove(level: number): void;
}

/** After urgent callbacks, the other work gets this share of the time that they took, if that is more than the interval. */
const SHARE_OF_URGENT_TIME = 0.1;
/** The share is at most this many intervals. */
const LONGEST_SHARE = 5;

/** An outer loop that is running this one, and the level of its embed watcher. */
interface Sweep {
  readonly outer: Preemption;
  readonly level: number;
}

/**
 * Runs events of a higher priority ahead of work that is waiting. A look is a poll for such events that never waits. It
 * can come between two of the loop's callbacks, between two of Node's callbacks or continuations, and in `preempt()`.
 */
export class Preemption implements Looker {
  interval = 0;
  looksBetweenPromises = false;
  /** Whether the loop preempts, or one that is sweeping it does. */
  isOn = false;
  /** True while prepare or fork watchers run, since nothing may come between two of those. */
  isHeldBack = false;
  private readonly core: PreemptionHost;
  private sweep: Sweep | null = null;
  /** When the next look is due, on the loop's clock. */
  private nextLook = 0;
  /** The lowest level that has had a callback since the last poll. */
  private lowestLevel = LEVELS;
  /** The highest level whose corked writes may be waiting. */
  private writingLevel = 0;

  constructor(core: PreemptionHost) {
    this.core = core;
  }

  get secondsToLook(): number {
    const { channel } = this.core;
    // Fake time does not pass while Node works, so a look is always due, and `nodeLooks` limits the rate in real time.
    if (channel.isFake) return 0;
    channel.countFromClock();
    return this.nextLook - channel.timeBase;
  }

  setInterval(seconds: number): void {
    const { core } = this;
    if (seconds > 0 !== this.interval > 0) addon.setPreemptible(core.channel.loopId, seconds > 0);
    this.interval = seconds;
    this.nextLook = core.channel.monotonicNow + seconds;
    this.setSweep(this.sweep);
    this.updateNodeLooks();
  }

  /** Call when the loop is attached or detached, and after a change to `interval` or `looksBetweenPromises`. */
  updateNodeLooks(): void {
    if (this.core.isAttached && this.interval > 0) nodeLooks.add(this);
    else nodeLooks.remove(this);
  }

  /** For a loop that is being destroyed. */
  turnOff(): void {
    this.interval = 0;
    this.setSweep(null);
    this.updateNodeLooks();
  }

  /** Calls `run`, which sweeps the loop of `inner`. In this loop, all callbacks of that sweep count as `level`. */
  sweepOver(inner: Preemption, level: number, run: () => void): void {
    const earlier = inner.sweep;
    inner.setSweep(this.isOn ? { outer: this, level } : null);
    try {
      run();
    } finally {
      inner.setSweep(earlier);
    }
  }

  private setSweep(sweep: Sweep | null): void {
    this.sweep = sweep;
    this.isOn = this.interval > 0 || sweep !== null;
    this.core.channel.setIntervening('preemption', this.isOn);
  }

  /** Call before the callbacks of a poll. */
  afterPoll(): void {
    this.nextLook = this.core.channel.monotonicNow + this.interval;
    this.lowestLevel = LEVELS;
  }

  /** Call after the callbacks of a poll. */
  afterCallbacks(): void {
    if (this.hasOnlyUrgentRun && this.core.isOpen) {
      this.restartInterval();
      this.sendUrgentWrites(DEFAULT_LEVEL);
      nodeLooks.leaveIntervalToNode();
    }
    this.lowestLevel = this.writingLevel = 0;
  }

  private get hasOnlyUrgentRun(): boolean {
    return this.lowestLevel > DEFAULT_LEVEL && this.lowestLevel < LEVELS;
  }

  /** A socket of this level has a corked write. */
  noteWrite(level: number): void {
    if (level > this.writingLevel) this.writingLevel = level;
  }

  /** Call before a callback of `level`, if `isOn`. Returns whether others may have run. */
  beforeCallback(level: number): boolean {
    const { core, sweep } = this;
    sweep?.outer.beforeCallback(sweep.level);
    if (this.interval === 0 || this.isHeldBack) return sweep !== null;
    this.sendUrgentWrites(level);
    if (level < this.lowestLevel) {
      if (this.hasOnlyUrgentRun) this.restartInterval();
      this.lowestLevel = level;
    }
    if (level === LEVELS - 1 || core.channel.isSuspended || !this.isDue() || !this.look(level)) return sweep !== null;
    this.runAbove(level);
    return true;
  }

  /** Call after a callback of `level`, if `isOn`. If Node is driving the loop, runs the callback's ticks and promises. */
  afterCallback(level: number): void {
    if (this.isHeldBack || !runStack.hasOnlyOwnCalls) return;
    nodeLooks.runTicksAndPromises(this.levelOutside(level, null) > DEFAULT_LEVEL);
    this.core.insight.monitor?.skip();
  }

  /** Translates `level` into the level that it counts as in `loop`, an outer loop. With null, in the outermost one. */
  private levelOutside(level: number, loop: Preemption | null): number {
    const { sweep } = this;
    return this === loop || sweep === null ? level : sweep.outer.levelOutside(sweep.level, loop);
  }

  /** `loop.preempt()`. */
  preempt(): boolean {
    const { core } = this;
    if (this.interval === 0 || core.channel.isSuspended || !this.isDue()) return false;
    const caller = runStack.dispatching as PreemptionHost | null;
    const level = caller?.preemption.levelOutside(runStack.level, this) ?? DEFAULT_LEVEL;
    if (level === LEVELS - 1 || !this.look(level)) return false;
    const { callbacks } = core.insight;
    try {
      core.dispatcher.dispatchFromOutside(() => asyncContext.withoutStores(() => this.runAbove(level)));
    } catch (error) {
      runStack.postponeError(error);
    }
    return core.insight.callbacks !== callbacks;
  }

  lookForNode(): boolean {
    try {
      if (this.core.canTurn) return this.look(DEFAULT_LEVEL);
    } catch {
      // The loop's next turn meets the same failure and reports it, once.
    }
    this.nextLook = this.core.channel.monotonicNow + this.interval;
    return false;
  }

  runForNode(mayRunTicks: boolean): void {
    const { core } = this;
    if (!core.canTurn) return;
    runStack.beginTurn(core, mayRunTicks);
    try {
      core.dispatcher.dispatchFromOutside(() => asyncContext.withoutStores(() => this.runAbove(DEFAULT_LEVEL)), true);
    } finally {
      runStack.clear();
    }
  }

  private isDue(): boolean {
    const { channel } = this.core;
    channel.countFromClock();
    return channel.timeBase >= this.nextLook;
  }

  /** Returns whether anything above `level` is pending now. */
  private look(level: number): boolean {
    const { core } = this;
    this.nextLook = core.channel.timeBase + this.interval;
    this.sendUrgentWrites(level);
    core.lookAbove(level);
    const id = core.slots.nextPending();
    return id !== 0 && core.slots.levelOf(id) > level;
  }

  private runAbove(level: number): void {
    const { core } = this;
    try {
      core.dispatcher.dispatchAbove(level);
    } finally {
      if (core.isOpen) {
        this.sendUrgentWrites(level);
        this.restartInterval();
      }
    }
  }

  /** Gives the less urgent work a whole interval or more. Long urgent callbacks would otherwise leave it next to nothing. */
  private restartInterval(): void {
    const { channel } = this.core;
    channel.countFromClock();
    const urgentTime = channel.timeBase - (this.nextLook - this.interval);
    const share = Math.min(urgentTime * SHARE_OF_URGENT_TIME, this.interval * LONGEST_SHARE);
    this.nextLook = channel.timeBase + Math.max(this.interval, share);
  }

  /** Sends the corked writes of higher levels now, so that they do not wait for the callbacks of `level`. */
  private sendUrgentWrites(level: number): void {
    const { channel } = this.core;
    if (level < this.writingLevel && channel.hasWrites) channel.flushWrites();
    this.writingLevel = level;
  }
}
