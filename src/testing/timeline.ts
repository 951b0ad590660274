import { BREAK_CANCEL } from '../base/constants.js';
import { limitReached, wrongState } from '../base/errors.js';
import { subjectOf } from '../base/tracing.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { type FakeTime, fakeClocks, snap } from '../core/fake-time.js';
import { MAX_SECONDS } from '../watchers/periodic.js';
import type { Watcher } from '../watchers/watcher.js';
import { RealPace } from './real-pace.js';

/** How many iterations in a row may have a timer due, without time passing. */
const MAX_CHAIN = 100_000;
/** Two polls, so that for an attached loop Node has had an iteration of its own in between. */
const QUIET_POLLS_BEFORE_JUMP = 2;
/** The kinds of watcher that no event from outside the loop can fire. */
const SELF_CONTAINED = ['timer', 'periodic', 'prepare', 'check', 'fork', 'cleanup'];

/** Who is moving the time: the program by a call, or nobody. */
type Motion = 'still' | 'advancing' | 'stepping' | 'restored';

function canWake(watcher: Watcher): boolean {
  const owner = subjectOf(watcher) as Partial<Watcher> | null;
  return !SELF_CONTAINED.includes(watcher._type) && owner?._type !== 'periodic';
}

/**
 * The fake time of one loop and of those that it embeds. With `isAuto`, it jumps whenever they have nothing to do,
 * and passes as real time does while they have work out.
 */
export class Timeline implements FakeTime<Core> {
  motion: Motion = 'still';
  /** Whole at first, so that round delays give round times. */
  now = Math.ceil(addon.monotonicTime());
  isSeeking = false;
  /** How many polls in a row have had no event. */
  quietPolls = 0;
  private readonly root: Core;
  private readonly isAuto: boolean;
  private readonly cores = new Set<Core>();
  /** The wall clock was last set to `wall` at `now`. */
  private setting: { wall: number; now: number };
  private chain = 0;
  /** Set while time passes at its real speed, because work is out. */
  private pace: RealPace | null = null;
  /** What last showed that the loop can be woken. It saves searching all watchers before each poll. */
  private waker: Watcher | undefined;

  /** Without `wall`, it goes on from the real time. */
  constructor(root: Core, wall: number | undefined, isAuto: boolean) {
    this.root = root;
    this.isAuto = isAuto;
    this.setting = { wall: wall ?? addon.wallTime(), now: this.now };
    this.adopt(root, wall !== undefined);
    fakeClocks.push(this);
  }

  get wall(): number {
    return Math.round(this.setting.wall * 1e6 + (this.now - this.setting.now) * 1e6) / 1e6;
  }

  get isStepping(): boolean {
    return this.motion === 'stepping';
  }

  adopt(core: Core, hasWallStepped: boolean = true): void {
    if (core.clock !== null) return;
    addon.setFakeTime(core.channel.loopId, this.now, this.wall, hasWallStepped);
    this.cores.add(core);
    core.clock = this;
    core.channel.isFake = true;
    core.changed();
    for (const { inner } of core.inners) this.adopt(inner, hasWallStepped);
  }

  release(core: Core): void {
    if (core === this.root) this.restore();
    else this.giveBack(core);
  }

  restore(): void {
    if (this.motion === 'restored') return;
    this.motion = 'restored';
    fakeClocks.splice(fakeClocks.indexOf(this), 1);
    for (const core of this.cores) this.giveBack(core);
  }

  private giveBack(core: Core): void {
    this.cores.delete(core);
    core.clock = null;
    core.channel.isFake = core.channel.wantsIteration = false;
    if (core.isDestroying) return;
    addon.useRealTime(core.channel.loopId);
    core.changed();
  }

  /** When the next timer or periodic is due, which may be past; infinity if none is within the range of a `Date`. */
  nextDeadline(): number {
    let delay = Number.POSITIVE_INFINITY;
    for (const core of this.cores) {
      if (core.channel.isSuspended || (core !== this.root && core.outers.length === 0)) continue;
      core.timers.syncLibevTimers();
      delay = Math.min(delay, addon.fakeDelay(core.channel.loopId));
    }
    if (delay === 0) return this.now;
    return this.wall + delay > MAX_SECONDS ? Number.POSITIVE_INFINITY : snap(this.now + delay);
  }

  /** Time never goes back. */
  moveTo(time: number): void {
    if (time <= this.now) return;
    this.now = time;
    this.chain = 0;
    this.publish(false);
  }

  setWall(wall: number): void {
    this.setting = { wall, now: this.now };
    this.publish(true);
  }

  private publish(hasWallStepped: boolean): void {
    for (const core of this.cores) {
      addon.setFakeTime(core.channel.loopId, this.now, this.wall, hasWallStepped);
      core.changed();
    }
  }

  sleep(seconds: number): void {
    this.moveTo(snap(this.now + Math.min(seconds, MAX_SECONDS - this.wall)));
  }

  private get isWorkOut(): boolean {
    for (const core of this.cores) if (core.outsideWork.isOut) return true;
    return false;
  }

  beforePoll(core: Core, mayBlock: boolean): boolean {
    this.isSeeking = false;
    if (core !== this.root && !mayBlock) return false;
    const deadline = this.nextDeadline();
    if (deadline <= this.now) this.countChain();
    else if (mayBlock && !this.isAuto && Number.isFinite(deadline)) this.refuseEndlessWait(core);
    return mayBlock && !(this.isAuto && (Number.isFinite(deadline) || this.isWorkOut));
  }

  private refuseEndlessWait(core: Core): void {
    if (this.waker?._core === core && this.waker._isActive()) return;
    this.waker = (core.slots.owners() as Watcher[]).find(canWake);
    if (this.waker !== undefined) return;
    const remedy = 'Call advance(), or make the clock with { auto: true }';
    throw wrongState(`The loop would wait for ever: it has only timers, and its fake clock stands still. ${remedy}`);
  }

  private countChain(): void {
    if ((this.motion === 'still' && !this.isAuto) || ++this.chain <= MAX_CHAIN) return;
    this.chain = 0;
    throw limitReached(`Timers of no delay have followed each other ${MAX_CHAIN} times, and never let time pass`);
  }

  afterPoll(core: Core, wasToBlock: boolean, wasQuiet: boolean): void {
    this.isSeeking = false;
    if (this.motion === 'restored' || !core.isOpen || (core !== this.root && !wasToBlock)) return;
    this.quietPolls = wasQuiet ? this.quietPolls + 1 : 0;
    if (!this.isAuto || (this.motion !== 'still' && !wasToBlock)) return;
    const deadline = this.nextDeadline();
    this.pace = this.isWorkOut ? (this.pace ?? new RealPace()) : null;
    const goesOn = !wasToBlock || (core.runner.breakHow === BREAK_CANCEL && core.slots.aliveCount > 0);
    const mayMove = goesOn && (this.pace !== null || Number.isFinite(deadline));
    core.channel.wantsIteration = mayMove || !wasQuiet;
    this.isSeeking = mayMove && wasToBlock && wasQuiet;
    if (!mayMove) return;
    const isIdle = this.quietPolls >= QUIET_POLLS_BEFORE_JUMP;
    if (this.pace !== null)
      this.moveTo(Math.min(snap(this.now + this.pace.take(deadline - this.now, isIdle)), deadline));
    else if (isIdle) this.moveTo(deadline);
  }
}
