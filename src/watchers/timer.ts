import { traits } from '../binding/slots.js';
import type { Core } from '../loop/core.js';
import { checkDelay, checkDuration, checkThis } from '../validate.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

/**
 * Fires after a delay on the monotonic clock, and then every `repeat` seconds if that is not zero.
 * It is never early and does not drift. As in libev, `stop()` and `start()` pause and continue it.
 */
export class TimerWatcher<Data = unknown> extends Watcher<Data> {
  /** The delay of the next start. Zero while active, and so after it has expired. */
  declare private _after: number;
  declare private _repeat: number;

  /** @internal */
  constructor(
    core: Core,
    after: number,
    repeat: number,
    callback: Callback<TimerWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ) {
    super(core, callback);
    this._after = checkDelay('after', after);
    this._repeat = checkDuration('repeat', repeat);
    this._begin(options);
  }

  /** Seconds between firings, or 0 for none. A new value counts from the next firing or `again()`. */
  get repeat(): number {
    return checkThis(this, TimerWatcher)._repeat;
  }

  set repeat(repeat: number) {
    const core = checkThis(this, TimerWatcher)._core.ensureOpen();
    this._repeat = checkDuration('repeat', repeat);
    if (this._isActive()) core.channel.setTimerRepeat(this._id, repeat);
  }

  /** Seconds until it fires; for a stopped timer, the delay that `start()` would wait. */
  get remaining(): number {
    return checkThis(this, TimerWatcher)._isActive() ? this._timeLeft() : this._after;
  }

  /** Changes both times, restarting an active timer. */
  set(after: number, repeat: number): this {
    checkThis(this, TimerWatcher);
    checkDelay('after', after);
    checkDuration('repeat', repeat);
    const wasActive = this._stopToChange();
    this._after = after;
    this._repeat = repeat;
    if (wasActive) this._start();
    return this;
  }

  /**
   * Restarts the timer to fire in `repeat` seconds, or stops it if that is zero, and drops a pending
   * event. This is the cheap way to push back a timeout.
   */
  again(repeat?: number): this {
    const core = checkThis(this, TimerWatcher)._core.ensureOpen();
    if (repeat !== undefined) this._repeat = checkDuration('repeat', repeat);
    const interval = this._repeat;
    if (interval === 0) {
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
    const deadline = core.timeBase() + interval;
    core.channel.moveTimer(id, deadline, interval);
    core.slots.setDeadline(id, deadline);
    core.changed();
    return this;
  }

  private _timeLeft(): number {
    return this._core.slots.deadline(this._id) - this._core.timeBase();
  }

  /** @internal */
  _arm(id: number): void {
    const core = this._core;
    const deadline = core.timeBase() + this._after;
    core.channel.startTimer(id, traits.level(this._traits), deadline, this._repeat);
    core.slots.setDeadline(id, deadline);
    this._after = 0;
  }

  /** @internal */
  _disarm(id: number): void {
    this._after = this._timeLeft();
    this._core.channel.stopTimer(id);
  }

  /** @internal */
  override _describe(): object {
    return { remaining: this.remaining, repeat: this._repeat };
  }
}
