import { BREAK_CANCEL, BREAK_ONE, CHECK, IDLE, RUN_NOWAIT } from '../base/constants.js';
import { wrongState } from '../base/errors.js';
import { addon } from '../binding/addon.js';
import { asyncContext } from './async-context.js';
import { BELOW_ALL, type Dispatcher, type DispatchHost } from './dispatcher.js';
import type { FakeTime } from './fake-time.js';
import type { PhaseList } from './phase-list.js';
import { runStack } from './run-stack.js';

/** Who runs a loop: the program by `run()` or `sweep()`, or an embed watcher that has no callback. */
export type Caller = 'run' | 'sweep' | 'embed watcher';

/** What a runner needs of its loop's core. */
interface RunHost extends DispatchHost {
  readonly dispatcher: Dispatcher;
  readonly prepares: PhaseList;
  readonly forks: PhaseList;
  readonly clock: FakeTime<RunHost> | null;
  takeForked(): boolean;
  refreshStaleTime(): void;
  beforePoll(): void;
}

/**
 * Runs the iterations of a loop, in a blocking run or in Node's turns. libev is called for one poll at a time, and the
 * callbacks run in between. So an exception, a nested run or a destroy never has native frames to get past.
 */
export class Runner {
  breakHow = BREAK_CANCEL;
  private readonly core: RunHost;
  /** The prepare watchers ran before Node's wait, so the iteration that follows it skips them. */
  private isPrepared = false;

  constructor(core: RunHost) {
    this.core = core;
  }

  run(mode: number, caller: Caller = 'run'): boolean {
    this.refuseIfSuspended();
    // `bind` takes no stack frame. Runs that nest up to their limit need nearly the whole stack.
    return asyncContext.isolate(this.iterate.bind(this, mode, caller));
  }

  private iterate(mode: number, caller: Caller): boolean {
    const { core } = this;
    const { slots } = core;
    const height = this.enter(caller === 'embed watcher');
    try {
      if (caller === 'run') runStack.block(height);
      this.refreshTimeBeforePoll();
      core.dispatcher.dispatch();
      do {
        if (core.isOpen) this.prepare();
        this.flushWrites();
        if (this.breakHow !== BREAK_CANCEL || !core.isOpen) break;
        this.refuseIfSuspended();
        core.channel.runGoesOn = mode === 0;
        this.poll((mode & RUN_NOWAIT) === 0 && slots.aliveCount > 0);
        this.flushWrites();
      } while ((mode === 0 || core.clock?.isSeeking) && this.breakHow === BREAK_CANCEL && slots.aliveCount > 0);
    } finally {
      runStack.unwindTo(height);
    }
    return slots.aliveCount > 0;
  }

  /** Runs one callback at most. If none is pending, it first begins an iteration, which does not wait. */
  step(): void {
    const { core } = this;
    const height = this.enter(false);
    try {
      asyncContext.isolate(() => {
        if (core.slots.pendingCount === 0) this.prepare();
        this.flushWrites();
        if (core.slots.pendingCount > 0) core.dispatcher.dispatchAbove(BELOW_ALL, true);
        else if (core.isOpen) this.poll(false, true);
      });
    } finally {
      runStack.unwindTo(height);
    }
  }

  private enter(isOwnCall: boolean): number {
    const height = runStack.enter(this.core, isOwnCall);
    this.breakHow = BREAK_CANCEL;
    this.core.noteDriven();
    this.core.channel.beginBusy();
    return height;
  }

  /** `runStack` calls this when it unwinds a run. */
  runEnded(): void {
    const { core } = this;
    if (this.breakHow === BREAK_ONE) this.breakHow = BREAK_CANCEL;
    this.isPrepared = false;
    if (runStack.dispatching !== core && runStack.depthOf(core) === 0) core.channel.endBusy();
    core.changed();
  }

  /**
   * A turn is one call from Node into an attached loop. Node's wait takes the place of libev's, so an
   * iteration comes in two turns: the part before the wait (`isPrepare`), and the part after it.
   */
  takeTurn(isPrepare: boolean): void {
    const { core } = this;
    runStack.beginTurn(core);
    try {
      this.refreshTimeBeforePoll();
      if (core.canTurn) core.dispatcher.dispatch();
      if (core.canTurn && !this.isPrepared) this.isPrepared = this.prepare();
      if (!core.canTurn) return;
      if (isPrepare) {
        core.beforePoll();
      } else {
        this.isPrepared = false;
        this.poll(false);
      }
    } finally {
      runStack.clear();
    }
  }

  /** Makes the next turn begin a new iteration, with its prepare watchers. */
  restartTurns(): void {
    this.isPrepared = false;
  }

  private refuseIfSuspended(): void {
    if (this.core.channel.isSuspended) throw wrongState('The loop is suspended; call resume() first');
  }

  /** Callbacks that run before the first poll would otherwise start their timers from a time long past. */
  private refreshTimeBeforePoll(): void {
    const { core } = this;
    if (core.slots.pendingCount > 0 || !core.prepares.isEmpty || !core.forks.isEmpty) core.refreshStaleTime();
  }

  /** Call before deciding whether the run ends: a write that blocks holds it open, and one that fails has a callback. */
  private flushWrites(): void {
    const { core } = this;
    while (core.channel.hasWrites && core.isOpen) {
      core.channel.flushWrites();
      core.dispatcher.dispatch();
    }
  }

  /** Returns whether any prepare watcher ran. */
  private prepare(): boolean {
    const { core } = this;
    if (core.takeForked()) this.runPhase(core.forks);
    return this.runPhase(core.prepares);
  }

  private runPhase(phase: PhaseList): boolean {
    if (phase.isEmpty) return false;
    phase.feedAll();
    const { preemption, dispatcher } = this.core;
    const wasHeldBack = preemption.isHeldBack;
    preemption.isHeldBack = true;
    try {
      dispatcher.dispatchAbove(BELOW_ALL);
    } finally {
      preemption.isHeldBack = wasHeldBack;
    }
    return true;
  }

  /** Polls, and runs the callbacks. With `isSingle`, all events but the first stay pending. */
  private poll(mayBlock: boolean, isSingle: boolean = false): void {
    const { core } = this;
    const { clock, slots, insight, preemption } = core;
    const waits = clock === null ? mayBlock : clock.beforePoll(core, mayBlock);
    core.beforePoll();
    addon.iterate(core.channel.loopId, waits);
    if (insight.monitor !== null && (waits || !runStack.isInRun(core))) insight.monitor.noteWait();
    core.timers.expire(0);
    const wasQuiet = clock !== null && !slots.hasPendingBeyond(CHECK | IDLE);
    if (slots.pendingCount > 0) {
      if (preemption.isOn) preemption.afterPoll();
      core.dispatcher.dispatchAbove(BELOW_ALL, isSingle);
      if (preemption.isOn) preemption.afterCallbacks();
    }
    clock?.afterPoll(core, mayBlock, wasQuiet);
  }
}
