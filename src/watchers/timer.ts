import { checkOptions } from '../base/options.js';
import { checkBoolean, checkDelay, checkDuration, checkThis } from '../base/validate.js';
import { traits } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import { type Callback, COMMON_OPTIONS, Watcher, type WatcherOptions } from './watcher.js';

/** The last argument of `timer`. */
export interface TimerOptions<Data = unknown> extends WatcherOptions<Data> {
  /** After a stall it fires once, and then at the times that it would have without the stall. Default: false. */
  keepPhase?: boolean;
}

const OPTIONS = [...COMMON_OPTIONS, 'keepPhase'] as const;

/**
 * Fires after a delay on the monotonic clock, and then every `repeat` seconds if that is not zero.
 * It is never early. Lateness does not add up, unless it exceeds `repeat`: see `keepPhase`.
 * As in libev, `stop()` and `start()` pause and continue it.
 */
export class TimerWatcher<Data = unknown> extends Watcher<Data> {
  // Both are null for zero. V8 would give a field that is always a number a box in every timer.
  /** The delay of the next start. Zero while active, and so after it has expired. */
  declare private _after: number | null;
  declare private _repeat: number | null;

  /** @internal */
  constructor(
    core: Core,
    after: number,
    repeat: number,
    callback: Callback<TimerWatcher<Data>> | null,
    options?: TimerOptions<Data>,
  ) {
    super(core, callback);
    this._after = checkDelay('after', after);
    this._repeat = checkDuration('repeat', repeat) || null;
    this._begin(options);
  }

  /** @internal Not the inherited one, which sees every kind of watcher and is slower for it. */
  static override _isInstance(value: object): boolean {
    return value instanceof TimerWatcher && value._core !== undefined;
  }

  /** Seconds between firings, or 0 for none. A new value counts from the next firing or `again()`. */
  get repeat(): number {
    return checkThis(this, TIMER_WATCHER)._repeat ?? 0;
  }

  set repeat(repeat: number) {
    const core = checkThis(this, TIMER_WATCHER)._core.ensureOpen();
    this._repeat = checkDuration('repeat', repeat) || null;
    if (this._isActive()) core.channel.setTimerRepeat(this._id, repeat);
  }

  /** Seconds until it fires; for a stopped timer, the delay that `start()` would wait. */
  get remaining(): number {
    return checkThis(this, TIMER_WATCHER)._isActive() ? this._timeLeft() : (this._after ?? 0);
  }

  /** Changes both times, restarting an active timer. */
  set(after: number, repeat: number): this {
    checkThis(this, TIMER_WATCHER);
    checkDelay('after', after);
    checkDuration('repeat', repeat);
    const wasActive = this._stopToChange();
    this._after = after;
    this._repeat = repeat || null;
    if (wasActive) this._start();
    return this;
  }

  /**
   * Restarts the timer to fire in `repeat` seconds, or stops it if that is zero, and drops a pending
   * event. This is the cheap way to push back a timeout.
   */
  again(repeat?: number): this {
    const core = checkThis(this, TIMER_WATCHER)._core.ensureOpen();
    if (repeat !== undefined) this._repeat = checkDuration('repeat', repeat) || null;
    const interval = this._repeat;
    if (interval === null) {
      this._stop();
      return this;
    }
    this._clearPending();
    const id = this._id;
    if (id === 0) {
      this._after = interval;
      this._start();
      return this;
    }
    core.setTimeBase();
    core.channel.moveTimer(id, interval);
    core.slots.setTimeLeft(id, interval);
    core.changed();
    return this;
  }

  private _timeLeft(): number {
    this._core.setTimeBase();
    return this._core.slots.timeLeft(this._id);
  }

  /** @internal */
  override _takeOwnOptions(options: TimerOptions<Data>): void {
    const { keepPhase = false } = checkOptions(options, OPTIONS);
    if (checkBoolean('options.keepPhase', keepPhase)) this._setTraits(traits.keepingPhase(this._traits));
  }

  /** @internal */
  _arm(id: number): void {
    const core = this._core;
    const after = this._after ?? 0;
    core.setTimeBase();
    core.slots.setTimeLeft(id, after);
    core.channel.startTimer(id, traits.level(this._traits), after, this._repeat ?? 0);
    this._after = null;
  }

  /** @internal */
  _disarm(id: number): void {
    this._after = this._timeLeft();
    this._core.channel.stopTimer(id);
  }

  /** @internal */
  override _describe(): object {
    return { remaining: this.remaining, repeat: this.repeat };
  }
}

/** For `checkThis`, which is faster with a constant. */
const TIMER_WATCHER = TimerWatcher;
