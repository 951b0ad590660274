import { NONE, TIMER } from '../base/constants.js';
import { checkOptions } from '../base/options.js';
import { checkBoolean, checkDelay, checkDuration, checkThis } from '../base/validate.js';
import { traits } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import type { TimerQueue } from '../core/timers/timer-queue.js';
import { type Callback, COMMON_OPTIONS, Watcher, type WatcherOptions } from './watcher.js';

/** The last argument of `timer`. */
export interface TimerOptions<Data = unknown> extends WatcherOptions<Data> {
  /** After a stall it fires once, and then at the times that it would have without the stall. Default: false. */
  keepPhase?: boolean;
}

const OPTIONS = [...COMMON_OPTIONS, 'keepPhase'] as const;

// A timer's state, in the bits between a watcher's traits and its id. A repeating timer can have both.
/** It has a deadline in its queue. */
const ACTIVE = 32;
/** It has expired and been taken out, and waits for its callback. */
const DUE = 64;

/** What `feedEvent` has added to timers that were due. */
const fedEvents = new Map<object, number>();

/**
 * Fires after a delay on the monotonic clock, and then every `repeat` seconds if that is not zero.
 * It is never early. Lateness does not add up, unless it exceeds `repeat`: see `keepPhase`.
 * Timers with one deadline fire in the order of their starts. As in libev, `stop()` and `start()` pause and continue it.
 */
export class TimerWatcher<Data = unknown> extends Watcher<Data> {
  // Null is zero in both. V8 would give a field that is always a number a box in every timer.
  /** @internal While it is active, its place in its queue. Otherwise the delay of its next start. */
  declare _place: number | null;
  declare private _repeat: number | null;
  declare private _missed: number;

  /** @internal */
  constructor(
    core: Core,
    after: number,
    repeat: number,
    callback: Callback<TimerWatcher<Data>> | null,
    options?: TimerOptions<Data>,
  ) {
    super(core, callback);
    this._place = null;
    this._repeat = null;
    checkDelay('after', after);
    if (checkDuration('repeat', repeat) > 0) this._repeat = repeat;
    const isPlain = options === undefined && typeof callback === 'function' && !core.keepsAsyncContext;
    if (isPlain && core.isOpen && !core.insight.isTracing) {
      this._activate(after);
    } else {
      this._place = after;
      this._begin(options);
    }
  }

  static {
    // On the prototype, so that only a timer that keeps its phase has a field for it.
    Object.defineProperty(TimerWatcher.prototype, '_missed', { value: 0, writable: true });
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
    checkThis(this, TIMER_WATCHER)._core.ensureOpen();
    this._settle();
    this._repeat = checkDuration('repeat', repeat) || null;
  }

  /** Seconds until it fires; for a stopped timer, the delay that `start()` would wait. */
  get remaining(): number {
    return checkThis(this, TIMER_WATCHER)._isActive() ? this._timeLeft() : (this._place ?? 0);
  }

  /** With `keepPhase`, how many ticks were skipped ahead of its latest one. Otherwise 0. */
  get missed(): number {
    return checkThis(this, TIMER_WATCHER)._missed;
  }

  /** Changes both times, restarting an active timer. */
  set(after: number, repeat: number): this {
    checkThis(this, TIMER_WATCHER);
    checkDelay('after', after);
    checkDuration('repeat', repeat);
    const wasActive = this._stopToChange();
    this._place = after;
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
    this._settle();
    if (repeat !== undefined) this._repeat = checkDuration('repeat', repeat) || null;
    const interval = this._repeat;
    if (interval === null) {
      this._stop();
      return this;
    }
    if ((this._state & DUE) !== 0 || this._id !== 0) this._clearPending();
    if ((this._state & ACTIVE) === 0) {
      this._place = interval;
      this._start();
      return this;
    }
    core.setTimeBase();
    this._queue.move(this, interval);
    return this;
  }

  private get _queue(): TimerQueue {
    return this._core.timerQueue(traits.level(this._state));
  }

  private _timeLeft(): number {
    const core = this._core;
    core.setTimeBase();
    return this._queue.timeOf(this) - core.channel.runningTime;
  }

  /** Call before its state is read: it may have expired, and not know yet. */
  private _settle(): void {
    if ((this._state & ACTIVE) === 0) return;
    const queue = this._queue;
    if (queue.expiredAt > 0 && queue.timeOf(this) < queue.expiredAt) queue.settle();
  }

  /** @internal */
  override _takeOwnOptions(options: TimerOptions<Data>): void {
    const { keepPhase = false } = checkOptions(options, OPTIONS);
    if (checkBoolean('options.keepPhase', keepPhase)) this._setTraits(traits.keepingPhase(this._traits));
  }

  /** @internal */
  override _isActive(): boolean {
    this._settle();
    return (this._state & ACTIVE) !== 0;
  }

  /** @internal */
  override _isPending(): boolean {
    this._settle();
    return (this._state & DUE) !== 0 || super._isPending();
  }

  /** @internal */
  override _isInUse(): boolean {
    return (this._state & (ACTIVE | DUE)) !== 0 || this._id !== 0;
  }

  /** @internal */
  override _start(): void {
    this._core.ensureOpen();
    const extras = this._extras;
    if (extras?.isAborted) return;
    this._activate(this._place ?? 0);
    extras?.started();
  }

  private _activate(delay: number): void {
    const core = this._core;
    const state = this._state;
    core.setTimeBase();
    core.slots.addTimer(traits.isKeepalive(state));
    try {
      core.timerQueue(traits.level(state)).add(this, delay);
    } catch (error) {
      this._deactivate(delay);
      throw error;
    }
    this._state |= ACTIVE;
  }

  /** @internal */
  override _stop(): void {
    if (this._isInUse()) this._stopInUse();
  }

  private _stopInUse(): void {
    this._settle();
    if ((this._state & DUE) !== 0 || this._id !== 0) this._clearPending();
    if ((this._state & ACTIVE) === 0) return;
    const place = this._place as number;
    const delay = this._timeLeft();
    this._queue.remove(this, place);
    this._deactivate(delay);
    this._extras?.released();
  }

  private _deactivate(delay: number | null): void {
    this._state &= ~ACTIVE;
    this._place = delay;
    this._core.slots.removeTimer(traits.isKeepalive(this._state));
  }

  /** @internal */
  override _feed(revents: number): void {
    this._settle();
    if ((this._state & DUE) === 0) super._feed(revents);
    else fedEvents.set(this, (fedEvents.get(this) ?? NONE) | revents);
  }

  /** @internal */
  override _clearPending(): number {
    this._settle();
    const revents = super._clearPending();
    return (this._state & DUE) === 0 ? revents : revents | this._takeDue();
  }

  /** @internal */
  override _dequeue(): number {
    if ((this._state & DUE) !== 0) {
      this._acquire();
      return this._takeDue();
    }
    return super._dequeue();
  }

  /** @internal */
  override _setTraits(packed: number): void {
    const { slots } = this._core;
    const isActive = this._isActive();
    if (isActive) slots.removeTimer(traits.isKeepalive(this._state));
    super._setTraits(packed);
    if (isActive) slots.addTimer(traits.isKeepalive(this._state));
  }

  /** @internal Its queue has taken it out. */
  _onExpired(queue: TimerQueue): void {
    const repeat = this._repeat;
    if (repeat !== null) {
      this._scheduleNext(queue, repeat);
      return;
    }
    this._deactivate(null);
    if (!this._isInUse()) this._extras?.released();
  }

  /** @internal */
  _markDue(): void {
    this._state |= DUE;
  }

  private _scheduleNext(queue: TimerQueue, repeat: number): void {
    const now = queue.pollTime;
    const late = now - queue.takenTime;
    let next = Math.max(queue.takenTime + repeat, now);
    if (traits.keepsPhase(this._state)) {
      const rest = late > repeat ? late % repeat : late;
      this._missed = Math.round((late - rest) / repeat);
      if (late > repeat) next = now + repeat - rest;
    }
    queue.repeat(this, next);
  }

  /** @internal */
  _isDueIn(queue: TimerQueue): boolean {
    return (this._state & DUE) !== 0 && this._queue === queue;
  }

  /** @internal Returns its events. */
  _takeDue(): number {
    let revents = TIMER;
    this._state &= ~DUE;
    if (fedEvents.size > 0) {
      revents |= fedEvents.get(this) ?? NONE;
      fedEvents.delete(this);
    }
    if (!this._isInUse()) this._extras?.released();
    return revents;
  }

  /** @internal */
  override get _type(): string {
    return 'timer';
  }

  /** @internal It has an id only for an event that was fed. */
  _arm(): void {}

  /** @internal */
  _disarm(): void {}

  /** @internal */
  override _describe(): object {
    return { remaining: this.remaining, repeat: this.repeat };
  }
}

/** For `checkThis`, which is faster with a constant. */
const TIMER_WATCHER = TimerWatcher;
