import { scheduler } from 'node:timers/promises';
import { RUN_NOWAIT } from '../base/constants.js';
import { outOfRange, wrongState, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { checkBoolean, checkDuration, checkThis } from '../base/validate.js';
import type { Core } from '../core/core.js';
import { snap } from '../core/fake-time.js';
import { defaultLoop, Loop } from '../loop/loop.js';
import { checkTime, MAX_SECONDS } from '../watchers/periodic.js';
import { Timeline } from './timeline.js';

/** The settings of a fake clock. */
export interface FakeClockOptions {
  /** Default: the default loop. */
  loop?: Loop;
  /** The wall clock's time, in seconds since the epoch. Default: the real time. */
  now?: number | Date;
  /**
   * Whenever the loop has nothing ready, time jumps to the next deadline. While a look-up or a call of anyevent's helper
   * thread is out, and in the first second of a command, it passes as real time does. Default: false.
   */
  auto?: boolean;
}

/** The time of a loop, in a test's hands. */
export interface FakeClock {
  /** Runs all that falls due in `seconds`, in order, each callback at its own `loop.now()`. What they start is run too. */
  advance(seconds: number): void;
  /** The same, with promises and ticks run after each callback. */
  advanceAsync(seconds: number): Promise<void>;
  /** Advances to the next deadline. Returns how far that was, or `null` if there is none. */
  next(): number | null;
  /** Steps the wall clock alone, as NTP or a suspend does. Periodics follow it, and timers do not. */
  setTime(date: number | Date): void;
  /** Goes back to the real time. Timers keep the time that they have left. Harmless twice. */
  restore(): void;
  /** Restores the real time. */
  [Symbol.dispose](): void;
}

/** The most iterations with events before time moves on. A limit, since a descriptor may stay ready for good. */
const MAX_ITERATIONS_AT_REST = 100;

class Clock implements FakeClock {
  readonly #core: Core;
  readonly #timeline: Timeline;

  constructor(core: Core, timeline: Timeline) {
    this.#core = core;
    this.#timeline = timeline;
  }

  static _isInstance(value: object): boolean {
    return #core in value;
  }

  advance(seconds: number): void {
    checkThis(this, Clock, 'FakeClock').#advanceTo(this.#checkTarget(seconds));
  }

  async advanceAsync(seconds: number): Promise<void> {
    const core = checkThis(this, Clock, 'FakeClock').#core;
    for (const _ of this.#iterationsTo(this.#checkTarget(seconds), 'stepping')) {
      do {
        // Of Node's ways to let a whole iteration pass, this is the one that no test runner fakes.
        await scheduler.yield();
        if (this.#timeline.isStepping && !core.channel.isSuspended) core.runner.step();
      } while (this.#timeline.isStepping && !core.channel.isSuspended && core.slots.pendingCount > 0);
      await scheduler.yield();
    }
  }

  next(): number | null {
    const timeline = checkThis(this, Clock, 'FakeClock').#use();
    const start = timeline.now;
    // A periodic may have yet to ask for its time, and an event that is ready may bring a nearer deadline.
    if (timeline.nextDeadline() > start) this.#advanceTo(start);
    const deadline = Math.max(timeline.nextDeadline(), timeline.now);
    if (!Number.isFinite(deadline)) return null;
    this.#advanceTo(deadline);
    return snap(deadline - start);
  }

  setTime(date: number | Date): void {
    checkThis(this, Clock, 'FakeClock').#use().setWall(checkTime('date', date));
  }

  restore(): void {
    checkThis(this, Clock, 'FakeClock').#timeline.restore();
  }

  [Symbol.dispose](): void {
    checkThis(this, Clock, 'FakeClock').restore();
  }

  #use(): Timeline {
    this.#core.ensureOpen();
    if (this.#timeline.motion === 'restored') throw wrongState('The real time has been restored');
    return this.#timeline;
  }

  #checkTarget(seconds: number): number {
    const { now, wall } = this.#use();
    if (wall + checkDuration('seconds', seconds) > MAX_SECONDS)
      throw outOfRange('seconds', 'within the range of a Date', seconds);
    return snap(now + seconds);
  }

  #advanceTo(target: number): void {
    const core = this.#core;
    for (const _ of this.#iterationsTo(target, 'advancing')) if (!core.channel.isSuspended) core.runner.run(RUN_NOWAIT);
  }

  /** Moves the time from deadline to deadline, and yields whenever the loop is to run one iteration. */
  *#iterationsTo(target: number, motion: 'advancing' | 'stepping'): Generator<void> {
    const timeline = this.#use();
    if (timeline.motion !== 'still') throw wrongState('The clock is already being advanced');
    timeline.motion = motion;
    const goesOn = (): boolean => timeline.motion === motion;
    try {
      for (;;) {
        for (let count = 0; count < MAX_ITERATIONS_AT_REST; count++) {
          yield;
          if (!goesOn()) return;
          // A callback that calls `sleep` can carry the time past the target.
          if (timeline.quietPolls > 0 || timeline.now > target || this.#core.channel.isSuspended) break;
        }
        const deadline = this.#core.channel.isSuspended ? Number.POSITIVE_INFINITY : timeline.nextDeadline();
        if (deadline > target && timeline.now >= target) return;
        timeline.moveTo(Math.min(deadline, target));
      }
    } finally {
      if (goesOn()) timeline.motion = 'still';
    }
  }
}

/**
 * Takes over the time of a loop, and of the loops embedded in it, until `restore()`. Timers that exist keep the time
 * that they have left. Descriptors, signals and children stay real.
 */
export function fakeClock(options: FakeClockOptions = {}): FakeClock {
  const { loop = defaultLoop, now, auto = false } = checkOptions(options, ['loop', 'now', 'auto']);
  if (!(loop instanceof Loop)) throw wrongType('options.loop', 'a Loop', loop);
  const wall = now === undefined ? undefined : checkTime('options.now', now);
  checkBoolean('options.auto', auto);
  const core = loop._core.ensureOpen();
  if (core.clock !== null) throw wrongState('The loop already has a fake clock; restore that one first');
  core.noteDriven();
  return new Clock(core, new Timeline(core, wall, auto));
}
