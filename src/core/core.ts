import {
  BREAK_CANCEL,
  BREAK_ONE,
  CHECK,
  CLEANUP,
  FLAG_FORKCHECK,
  FORK,
  IDLE,
  NONE,
  PREPARE,
  RUN_NOWAIT,
  TIMER,
} from '../base/constants.js';
import { loopDestroyed, wrongState } from '../base/errors.js';
import { type Subject, subjectOf } from '../base/tracing.js';
import { showInActiveResources } from '../binding/active-resources.js';
import { addon } from '../binding/addon.js';
import { Channel } from '../binding/channel.js';
import { FIRST_TIMERS_ID, FIRST_WATCHER_ID, LEVELS } from '../binding/layout.js';
import { SlotTable } from '../binding/slots.js';
import { asyncContext } from './async-context.js';
import { resolveFlags } from './backends.js';
import type { FakeTime } from './fake-time.js';
import { Insight } from './insight.js';
import { PhaseList } from './phase-list.js';
import { Preemption } from './preemption/preemption.js';
import { runStack } from './run-stack.js';
import { TimerQueue } from './timers/timer-queue.js';
import { forgetUndriven, noteUndriven, type Registration } from './undriven.js';
import type { Dispatched, Loop } from './upper-layers.js';

/** For `dispatchAbove`. */
const BELOW_ALL = -1;

/** Who runs a loop: the program by `run()` or `sweep()`, or an embed watcher that has no callback. */
export type Caller = 'run' | 'sweep' | 'embed watcher';

/** One loop running inside another. */
export interface Embedding {
  readonly outer: Core;
  readonly inner: Core;
  /** That of the embed watcher. */
  readonly level: number;
  /** The outer loop is about to wait: readies the inner one to be waited for from outside. */
  park(): void;
  innerChanged(): void;
  innerDestroyed(): void;
}

/**
 * The working part of a `Loop`. It runs libev one iteration at a time and runs the callbacks in
 * between, so an exception, a nested run or a destroy never has native frames to get past.
 */
export class Core {
  readonly loop: Loop;
  readonly channel = new Channel();
  readonly slots = new SlotTable<Dispatched>(this.channel);
  /** By level. Each is made when it is first needed. */
  readonly timerQueues: (TimerQueue | null)[] = Array(LEVELS).fill(null);
  readonly prepares = new PhaseList(PREPARE);
  readonly forks = new PhaseList(FORK);
  readonly cleanups = new PhaseList(CLEANUP);
  /** The loops inside this one, and those that it is inside. */
  readonly inners: Embedding[] = [];
  readonly outers: Embedding[] = [];
  readonly insight = new Insight();
  /** Null on real time. */
  clock: FakeTime<Core> | null = null;
  /** Set once the loop has C watchers. It takes the place of `expireTimers` when some of their timers have expired. */
  expireWithC: ((core: Core, lowestLevel: number) => void) | null = null;
  readonly preemption: Preemption = new Preemption(this);
  /** A watcher to be fed once, when no other is left pending. */
  last: Dispatched | null = null;
  keepsAsyncContext = false;
  breakHow = BREAK_CANCEL;
  isOpen = false;
  isDestroyed = false;
  isAttached: boolean;
  isDestroying = false;
  /** As given at first, and once the loop is open, as in effect. */
  flags: number;
  /** The prepare watchers ran before Node's wait, so the iteration that follows it skips them. */
  private isPrepared = false;
  /** Until it is first attached, run or embedded. */
  private undriven: Registration | null = null;

  constructor(loop: Loop, flags: number, isAttached: boolean) {
    this.loop = loop;
    this.flags = flags;
    this.isAttached = isAttached;
    this.updateIntervening();
  }

  /** Opens the default loop at its first use, and throws for a destroyed one. */
  ensureOpen(): this {
    if (!this.isOpen) this.open();
    return this;
  }

  private open(): void {
    if (this.isDestroyed) throw loopDestroyed();
    const flags = resolveFlags(this.flags);
    this.channel.open(flags, this.slots.buffer, (isPrepare) => this.takeTurn(isPrepare), asyncContext.turnScope);
    try {
      if (this.isAttached) this.setAttached(true);
    } catch (error) {
      this.channel.close();
      throw error;
    }
    this.flags = flags;
    this.isOpen = true;
    if (!this.isAttached) this.undriven = noteUndriven(this);
  }

  /** Call when something takes to running the loop. */
  noteDriven(): void {
    if (this.undriven !== null) forgetUndriven(this.undriven);
    this.undriven = null;
  }

  setAttached(isAttached: boolean): void {
    if (isAttached) addon.attach(this.channel.loopId);
    else addon.detach(this.channel.loopId);
    this.isAttached = isAttached;
    this.isPrepared = false;
    this.preemption.updateNodeLooks(isAttached);
    if (!isAttached) return;
    this.noteDriven();
    showInActiveResources();
  }

  timerQueue(level: number): TimerQueue {
    return this.timerQueues[level] ?? this.addTimerQueue(level);
  }

  private addTimerQueue(level: number): TimerQueue {
    const queue = new TimerQueue(this, level);
    this.timerQueues[level] = queue;
    return queue;
  }

  /** All that are active or pending. */
  watchers(): Dispatched[] {
    return [...new Set([...this.slots.owners(), ...this.timerQueues.flatMap((queue) => queue?.list() ?? [])])];
  }

  /** The active ones that work for something of the program's, or are its own. */
  countOwnWatchers(): number {
    return (
      this.watchers().filter((each) => each._isActive() && subjectOf(each) !== null).length + this.listHeld().length
    );
  }

  /** What holds the loop open without a watcher of its own. */
  listHeld(): Subject[] {
    return [...this.insight.holders].flatMap((list) => list());
  }

  countPending(): number {
    return this.timerQueues.reduce(
      (count, queue) => count + (queue?.countDue() ?? 0),
      this.slots.countPendingWatchers(),
    );
  }

  /** Call after a change to the monitor, or to whether the loop preempts. */
  updateIntervening(): void {
    this.channel.intervenes = this.preemption.isOn || this.insight.monitor !== null;
  }

  /** Runs one iteration of `inner`, for a watcher of this loop at `level`. */
  sweep(inner: Core, level: number, caller: Caller): void {
    this.preemption.sweepOver(inner.preemption, level, () => inner.run(RUN_NOWAIT, caller));
  }

  lookAbove(level: number): void {
    for (const embedding of this.inners) if (embedding.level > level) embedding.park();
    addon.lookAbove(this.channel.loopId, level);
    this.expireTimers(level + 1);
  }

  /** Call after any change, so that whoever waits on the loop's behalf looks again. */
  changed(): void {
    this.channel.notifyNode();
    if (this.outers.length > 0) this.notifyOuters();
  }

  /** `changed` for what the socket engine does, of which the addon tells Node by itself. */
  notifyOuters(): void {
    const { outers } = this;
    for (let i = 0; i < outers.length; i++) outers[i].innerChanged();
  }

  /** Call after a change to `prepares` or `inners`, which need a turn just before Node waits. */
  prepareWorkChanged(): void {
    this.channel.wantsPrepare = !this.prepares.isEmpty || this.inners.length > 0;
  }

  /** Whether the loop's own time is the present: in its callbacks, and while it stands still. */
  private get isTimeCurrent(): boolean {
    return runStack.dispatching === this || this.channel.isSuspended || !this.isOpen;
  }

  /** Sets the time that a timer counts from. */
  setTimeBase(): void {
    if (this.isTimeCurrent) this.channel.countFromLoopTime();
    else this.channel.countFromClock();
  }

  /** Makes `now()` fit to schedule from. */
  refreshStaleTime(): void {
    if (!this.isTimeCurrent) addon.updateNow(this.channel.loopId);
  }

  /** Callbacks that run before the first poll would otherwise start their timers from a time long past. */
  private refreshTimeBeforePoll(): void {
    if (this.slots.pendingCount > 0 || !this.prepares.isEmpty || !this.forks.isEmpty) this.refreshStaleTime();
  }

  run(mode: number, caller: Caller = 'run'): boolean {
    if (this.channel.isSuspended) throw suspended();
    return asyncContext.isolate(() => this.iterate(mode, caller));
  }

  private iterate(mode: number, caller: Caller): boolean {
    const { channel, slots } = this;
    const height = this.enterRun(caller === 'embed watcher');
    try {
      if (caller === 'run') runStack.block(height);
      this.refreshTimeBeforePoll();
      this.dispatch();
      do {
        if (this.isOpen) this.prepare();
        if (channel.hasWrites) this.flushWrites();
        if (this.breakHow !== BREAK_CANCEL || !this.isOpen) break;
        if (channel.isSuspended) throw suspended();
        this.poll((mode & RUN_NOWAIT) === 0 && slots.aliveCount > 0);
        if (channel.hasWrites) this.flushWrites();
      } while ((mode === 0 || this.clock?.isSeeking) && this.breakHow === BREAK_CANCEL && slots.aliveCount > 0);
    } finally {
      runStack.unwindTo(height);
    }
    return slots.aliveCount > 0;
  }

  private enterRun(isOwnCall: boolean = false): number {
    const height = runStack.enter(this, isOwnCall);
    this.breakHow = BREAK_CANCEL;
    this.noteDriven();
    this.channel.beginBusy();
    return height;
  }

  /** Runs one callback at most. If none is pending, it begins an iteration first, which does not wait. */
  step(): void {
    const height = this.enterRun();
    try {
      asyncContext.isolate(() => {
        if (this.slots.pendingCount === 0) this.prepare();
        this.flushWrites();
        if (this.slots.pendingCount > 0) this.dispatchAbove(BELOW_ALL, true);
        else if (this.isOpen) this.poll(false, true);
      });
    } finally {
      runStack.unwindTo(height);
    }
  }

  private endBusyIfOutermost(): void {
    if (runStack.dispatching !== this && runStack.depthOf(this) === 0) this.channel.endBusy();
  }

  /** Comes before the loop may end: a write that blocks holds it open, and one that fails has a callback to run. */
  private flushWrites(): void {
    while (this.isOpen && this.channel.hasWrites) {
      this.channel.flushWrites();
      this.dispatch();
    }
  }

  runEnded(): void {
    if (this.breakHow === BREAK_ONE) this.breakHow = BREAK_CANCEL;
    this.isPrepared = false;
    this.endBusyIfOutermost();
    this.changed();
  }

  /**
   * A turn is one call from Node into an attached loop. Node's wait takes the place of libev's, so an
   * iteration comes in two turns: the part before the wait (`isPrepare`), and the part after it.
   */
  private takeTurn(isPrepare: boolean): void {
    runStack.beginTurn(this);
    try {
      this.refreshTimeBeforePoll();
      if (this.canTurn) this.dispatch();
      if (this.canTurn && !this.isPrepared) this.isPrepared = this.prepare();
      if (!this.canTurn) return;
      if (isPrepare) {
        this.beforePoll();
      } else {
        this.isPrepared = false;
        this.poll(false);
      }
    } finally {
      runStack.clear();
    }
  }

  get canTurn(): boolean {
    return this.isAttached && !this.channel.isSuspended && !this.clock?.isStepping;
  }

  /** Returns whether any prepare watcher ran. */
  private prepare(): boolean {
    if ((this.flags & FLAG_FORKCHECK) !== 0) this.detectFork();
    if (this.channel.takeForked() && this.forks.queue()) this.dispatchPhase();
    if (!this.prepares.queue()) return false;
    this.dispatchPhase();
    return true;
  }

  private dispatchPhase(): void {
    const { preemption } = this;
    const wasHeldBack = preemption.isHeldBack;
    preemption.isHeldBack = true;
    try {
      this.dispatch();
    } finally {
      preemption.isHeldBack = wasHeldBack;
    }
  }

  /** With `isSingle`, all but the first of its events stay pending. */
  private poll(mayBlock: boolean, isSingle: boolean = false): void {
    const { clock, slots } = this;
    const waits = clock === null ? mayBlock : clock.beforePoll(this, mayBlock);
    this.beforePoll();
    addon.iterate(this.channel.loopId, waits);
    if (this.insight.monitor !== null && (waits || !runStack.isInRun(this))) this.insight.monitor.noteWait();
    this.expireTimers(0);
    const wasQuiet = clock !== null && !slots.hasPendingBeyond(CHECK | IDLE);
    if (slots.pendingCount > 0) this.dispatchPolled(isSingle);
    clock?.afterPoll(this, mayBlock, wasQuiet);
  }

  private dispatchPolled(isSingle: boolean): void {
    const { preemption } = this;
    if (preemption.isOn) preemption.afterPoll();
    this.dispatchAbove(BELOW_ALL, isSingle);
    if (preemption.isOn) preemption.afterCallbacks();
  }

  private expireTimers(lowestLevel: number): void {
    const { channel, timerQueues } = this;
    channel.countFromLoopTime();
    if (channel.haveCTimersExpired) this.expireWithC?.(this, lowestLevel);
    else for (let level = lowestLevel; level < LEVELS; level++) timerQueues[level]?.expire();
  }

  /** Also before another waits on the loop's behalf. */
  beforePoll(): void {
    const { inners } = this;
    let deadline = Number.POSITIVE_INFINITY;
    for (let i = 0; i < inners.length; i++) {
      inners[i].park();
      deadline = Math.min(deadline, inners[i].inner.channel.nextDeadline);
    }
    this.channel.nextInnerDeadline = deadline;
    this.correctAlarms();
  }

  correctAlarms(): void {
    for (let level = 0; level < LEVELS; level++) this.timerQueues[level]?.correctAlarm();
  }

  private detectFork(): void {
    addon.detectFork(this.channel.loopId);
    for (const { inner } of this.inners) inner.detectFork();
  }

  markForked(): void {
    addon.markForked(this.channel.loopId);
    for (const { inner } of this.inners) inner.markForked();
    this.changed();
  }

  invokePending(): void {
    this.dispatchFromOutside(() => {
      this.refreshStaleTime();
      asyncContext.isolate(() => this.dispatch());
    });
  }

  /** Calls `dispatch` for a caller that is neither a run nor a turn. */
  dispatchFromOutside(dispatch: () => void, isOwnCall: boolean = false): void {
    const height = runStack.enter(null, isOwnCall);
    const wasBusy = this.channel.isBusy;
    try {
      this.noteDriven();
      this.channel.beginBusy();
      dispatch();
    } finally {
      runStack.unwindTo(height);
      if (!wasBusy) this.channel.endBusy();
      this.changed();
    }
  }

  private dispatch(): void {
    if (this.slots.pendingCount > 0) this.dispatchAbove(BELOW_ALL);
  }

  /** Runs callbacks until none above `floor` is pending. An exception leaves the rest pending. */
  dispatchAbove(floor: number, isSingle: boolean = false): void {
    const { slots, insight, preemption } = this;
    const interrupted = insight.monitor?.beginSeries() ?? null;
    const { dispatching: outer, level: outerLevel } = runStack;
    const context = asyncContext.save();
    runStack.setDispatching(this);
    try {
      for (let id = slots.nextPending(); id !== 0; id = slots.nextPending() || this.feedLast()) {
        const level = slots.levelOf(id);
        if (level <= floor) break;
        // `id` runs next, though the urgent ones may have fed others ahead of it, so that nothing starves.
        if (preemption.isOn && preemption.beforeCallback(level) && !slots.isPending(id)) continue;
        runStack.level = level;
        let watcher: Dispatched | null;
        let revents = TIMER;
        if (id >= FIRST_WATCHER_ID) {
          revents = slots.dequeue(id);
          watcher = slots.owner(id) as Dispatched;
          if (slots.isUnused(id)) watcher._release();
        } else if (id >= FIRST_TIMERS_ID) {
          const queue = this.timerQueue(id - FIRST_TIMERS_ID);
          const expired = queue.takeNextExpired();
          const timer = expired ?? queue.takeDue();
          if (timer === null) continue;
          if (expired === null) revents = timer._takeDue();
          else timer._onExpired(queue);
          // It was fed before it expired, and the two events make one call.
          if (timer._id !== 0) revents |= timer._clearPending();
          watcher = timer;
        } else {
          addon.invokeOwnWatcher(this.channel.loopId, id, slots.dequeue(id));
          continue;
        }
        if (watcher._owner === undefined) insight.callbacks++;
        if (insight.monitor !== null) insight.monitor.subject = watcher;
        try {
          const result = watcher._invoke(revents, id);
          if (result !== undefined) insight.follow(result, watcher);
        } catch (error) {
          insight.fail(error, watcher);
        } finally {
          insight.monitor?.lap();
        }
        asyncContext.restore(context);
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

  /** Returns its id, or 0 if there is none. */
  private feedLast(): number {
    const { last } = this;
    if (last === null) return 0;
    this.last = null;
    last._feed(NONE);
    return this.slots.nextPending();
  }

  /** Every cleanup watcher runs and every watcher is stopped, even if one throws; the first error is thrown at the end. */
  destroy(): void {
    if (this.isDestroying || this.isDestroyed) return;
    this.isDestroying = true;
    try {
      const errors = this.fireCleanups();
      this.close();
      errors.push(...this.stopAll());
      if (errors.length > 0) throw errors[0];
    } finally {
      this.isDestroying = false;
    }
  }

  private fireCleanups(): unknown[] {
    const errors: unknown[] = [];
    this.preemption.turnOff();
    this.preemption.updateNodeLooks(false);
    this.last = null;
    this.dropPending();
    this.cleanups.queue();
    // Counted, since at the limit of the stack a dispatch fails without having run anything.
    for (let tries = this.slots.pendingCount; tries > 0; tries--) {
      try {
        this.dispatch();
      } catch (error) {
        errors.push(error);
      }
    }
    this.dropPending();
    return errors;
  }

  private dropPending(): void {
    const { slots } = this;
    for (let id = slots.nextPending(); id !== 0; id = slots.nextPending()) {
      if (id >= FIRST_TIMERS_ID && id < FIRST_WATCHER_ID) {
        this.timerQueue(id - FIRST_TIMERS_ID).dropDue();
        continue;
      }
      slots.dequeue(id);
      if (slots.isUnused(id)) slots.owner(id)?._release();
    }
  }

  private close(): void {
    if (this.isAttached) this.setAttached(false);
    this.noteDriven();
    this.clock?.release(this);
    this.insight.holders.clear();
    this.channel.close();
    this.isOpen = false;
    this.isDestroyed = true;
    for (const embedding of [...this.outers]) embedding.innerDestroyed();
  }

  private stopAll(): unknown[] {
    const errors: unknown[] = [];
    for (const watcher of this.watchers()) {
      try {
        watcher._stop();
      } catch (error) {
        // The program has frozen it, or the stack is at its limit. It keeps its id, so the table stays.
        errors[0] ??= error;
      }
    }
    if (errors.length === 0) this.slots.clear();
    return errors;
  }
}

function suspended(): Error {
  return wrongState('The loop is suspended; call resume() first');
}
