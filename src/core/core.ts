import { CLEANUP, FLAG_FORKCHECK, FORK, PREPARE, RUN_NOWAIT } from '../base/constants.js';
import { loopDestroyed } from '../base/errors.js';
import { subjectOf } from '../base/tracing.js';
import { showInActiveResources } from '../binding/active-resources.js';
import { addon } from '../binding/addon.js';
import { Channel } from '../binding/channel.js';
import { SlotTable } from '../binding/slots.js';
import { asyncContext } from './async-context.js';
import { resolveFlags } from './backends.js';
import { Dispatcher } from './dispatcher.js';
import type { FakeTime } from './fake-time.js';
import { Insight } from './insight.js';
import { OutsideWork } from './outside-work.js';
import { PhaseList } from './phase-list.js';
import { Preemption } from './preemption/preemption.js';
import { type Caller, Runner } from './runner.js';
import { Timers } from './timers/timers.js';
import { warnIfNeverDriven } from './undriven.js';
import type { Dispatched, Loop, Waiting } from './upper-layers.js';

/** One loop running inside another. */
export interface Embedding {
  readonly outer: Core;
  readonly inner: Core;
  /** The embed watcher's priority, as an index. */
  readonly level: number;
  /** The outer loop is about to wait: readies the inner one to be waited for from outside. */
  park(): void;
  innerChanged(): void;
  /** Stops the embed watcher with `ERROR`, as when the inner loop is destroyed. */
  fail(): void;
}

type State =
  /** The default loop before its first use. It has no native loop yet. */
  | 'unopened'
  | 'open'
  /** Its cleanup watchers are running. It still works, but takes on no new sockets. */
  | 'destroying'
  | 'destroyed';

/** The parts of a `Loop`, its life from open to destroyed, and its links to Node and to other loops. */
export class Core {
  readonly loop: Loop;
  readonly channel = new Channel();
  readonly slots = new SlotTable<Dispatched>(this.channel);
  readonly timers: Timers = new Timers(this);
  readonly prepares = new PhaseList(PREPARE);
  readonly forks = new PhaseList(FORK);
  readonly cleanups = new PhaseList(CLEANUP);
  /** The promises that wait for the loop, except those whose own timer is running. */
  readonly waits = new Set<Waiting>();
  /** The loops inside this one, and those that it is inside. */
  readonly inners: Embedding[] = [];
  readonly outers: Embedding[] = [];
  readonly insight = new Insight(this.channel);
  readonly preemption: Preemption = new Preemption(this);
  readonly dispatcher: Dispatcher = new Dispatcher(this);
  readonly runner: Runner = new Runner(this);
  readonly outsideWork = new OutsideWork();
  /** Null on real time. */
  clock: FakeTime<Core> | null = null;
  keepsAsyncContext = false;
  private state: State = 'unopened';
  private attached: boolean;
  /** The flags that were asked for; once the loop is open, those in effect. */
  private flags: number;
  /** Set until the loop is first attached, run or embedded. */
  private cancelWarning: (() => void) | null = null;

  constructor(loop: Loop, flags: number, isAttached: boolean) {
    this.loop = loop;
    this.flags = flags;
    this.attached = isAttached;
  }

  get isOpen(): boolean {
    return this.state === 'open' || this.state === 'destroying';
  }

  /** Whether a new watcher can skip the checks and the tracing of `_begin`. */
  get makesPlainWatchers(): boolean {
    return this.state === 'open' && !this.insight.isTracing;
  }

  get isDestroying(): boolean {
    return this.state === 'destroying';
  }

  get isDestroyed(): boolean {
    return this.state === 'destroyed';
  }

  get isAttached(): boolean {
    return this.attached;
  }

  /** Whether Node may give the loop a turn. */
  get canTurn(): boolean {
    return this.attached && !this.channel.isSuspended && !this.clock?.isStepping;
  }

  hasFlag(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  /** Opens the default loop at its first use, and throws for a destroyed one. */
  ensureOpen(): this {
    if (this.state !== 'open') this.open();
    return this;
  }

  private open(): void {
    if (this.isDestroying) return;
    if (this.isDestroyed) throw loopDestroyed();
    const flags = resolveFlags(this.flags);
    this.channel.open(flags, this.slots.buffer, (isPrepare) => this.runner.takeTurn(isPrepare), asyncContext.turnScope);
    try {
      if (this.attached) this.setAttached(true);
    } catch (error) {
      this.channel.close();
      throw error;
    }
    this.flags = flags;
    this.state = 'open';
    if (!this.attached) this.cancelWarning = warnIfNeverDriven(this);
  }

  /** Call when something begins to run the loop. */
  noteDriven(): void {
    this.cancelWarning?.();
    this.cancelWarning = null;
  }

  setAttached(isAttached: boolean): void {
    if (isAttached) addon.attach(this.channel.loopId);
    else addon.detach(this.channel.loopId);
    this.attached = isAttached;
    this.runner.restartTurns();
    this.preemption.updateNodeLooks();
    if (!isAttached) return;
    this.noteDriven();
    showInActiveResources();
  }

  /** All watchers that are active or pending, helpers included. */
  watchers(): Dispatched[] {
    return [...new Set([...this.slots.owners(), ...this.timers.list()])];
  }

  /** Whether anything that the program has made is waiting for the loop. */
  get hasWork(): boolean {
    const isProgramsWork = (watcher: Dispatched): boolean => watcher._isActive() && subjectOf(watcher) !== null;
    return this.watchers().some(isProgramsWork) || this.insight.listHeld().length > 0;
  }

  /** Counting expired timers takes a pass over them. Feeding them in that pass spares later calls another. */
  countPending(): number {
    for (const queue of this.timers.queues) queue?.feedExpired();
    return this.slots.countPendingWatchers();
  }

  /** Runs one iteration of `inner`, for a watcher of this loop at `level`. */
  sweep(inner: Core, level: number, caller: Caller): void {
    this.preemption.sweepOver(inner.preemption, level, () => inner.runner.run(RUN_NOWAIT, caller));
  }

  lookAbove(level: number): void {
    for (const embedding of this.inners) if (embedding.level > level) embedding.park();
    addon.lookAbove(this.channel.loopId, level);
    this.timers.expire(level + 1);
  }

  /** Call after any change, so that whoever waits on the loop's behalf looks again. */
  changed(): void {
    this.channel.notifyNode();
    if (this.outers.length > 0) this.notifyOuters();
  }

  /** `changed` for the socket engine, whose changes the addon reports to Node by itself. */
  notifyOuters(): void {
    const { outers } = this;
    for (let i = 0; i < outers.length; i++) outers[i].innerChanged();
  }

  /** Call after a change to `prepares` or `inners`, which need a turn just before Node waits. */
  prepareWorkChanged(): void {
    this.channel.wantsPrepare = !this.prepares.isEmpty || this.inners.length > 0;
  }

  /** Outside the loop's callbacks, brings `now()` up to the clock. */
  refreshStaleTime(): void {
    if (!this.channel.isTimeCurrent) addon.updateNow(this.channel.loopId);
  }

  /** Call before the loop polls, and before Node or an outer loop waits on its behalf. */
  beforePoll(): void {
    const { inners } = this;
    this.channel.forgetInners();
    for (let i = 0; i < inners.length; i++) {
      inners[i].park();
      this.channel.waitForInner(inners[i].inner.channel);
    }
    this.timers.syncLibevTimers();
  }

  /** True once after each fork. */
  takeForked(): boolean {
    if (this.hasFlag(FLAG_FORKCHECK)) for (const core of this.withInners()) addon.detectFork(core.channel.loopId);
    return this.channel.takeForked();
  }

  /** This loop and all that it embeds, at any depth. */
  withInners(): Core[] {
    return [this, ...this.inners.flatMap(({ inner }) => inner.withInners())];
  }

  /** Every cleanup watcher runs and every watcher is stopped, even if one throws; the first error is thrown at the end. */
  destroy(): void {
    if (this.state !== 'open') return;
    this.state = 'destroying';
    const errors: unknown[] = [];
    try {
      this.fireCleanups(errors);
      this.close();
    } finally {
      // At the limit of the stack, closing can fail. The program may then try again.
      if (this.state === 'destroying') this.state = 'open';
    }
    this.stopAll(errors);
    if (errors.length > 0) throw errors[0];
  }

  private fireCleanups(errors: unknown[]): void {
    this.preemption.turnOff();
    for (const waiting of new Set([...this.watchers(), ...this.waits])) waiting._loopEnds?.();
    this.dispatcher.dropPending();
    this.cleanups.feedAll();
    // The tries are limited, since at the limit of the stack a dispatch fails without having run anything.
    for (let tries = this.slots.pendingCount; tries > 0; tries--) {
      try {
        this.dispatcher.dispatch();
      } catch (error) {
        errors.push(error);
      }
    }
    this.dispatcher.dropPending();
  }

  private close(): void {
    if (this.attached) this.setAttached(false);
    this.noteDriven();
    this.clock?.release(this);
    this.insight.holders.clear();
    this.channel.close();
    this.state = 'destroyed';
    for (const embedding of [...this.outers]) embedding.fail();
  }

  private stopAll(errors: unknown[]): void {
    const earlierErrors = errors.length;
    for (const watcher of this.watchers()) {
      try {
        watcher._stop();
      } catch (error) {
        // The program has frozen the watcher, or the stack is at its limit. The watcher keeps its id, so the table stays.
        errors.push(error);
      }
    }
    if (errors.length === earlierErrors) this.slots.clear();
  }
}
