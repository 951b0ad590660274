import { TIMER } from '../base/constants.js';
import { checkOptions } from '../base/options.js';
import { checkBoolean, checkDelay, checkDuration, checkThis } from '../base/validate.js';
import { traits } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import type { TimerQueue } from '../core/timers/timer-queue.js';
import { type Callback, COMMON_OPTIONS, DEFAULT_TRAITS, Watcher, type WatcherOptions } from './watcher.js';

/** The last argument of `timer`. */
export interface TimerOptions<Data = unknown> extends WatcherOptions<Data> {
  /** After a stall it fires once, and then at the times that it would have without the stall. Default: false. */
  keepPhase?: boolean;
}

const OPTIONS = [...COMMON_OPTIONS, 'keepPhase'] as const;

// A timer's flags, in the bits of `_state` between the traits and the id.
const KEEPS_PHASE = 16;
/** The timer is in its queue. It may have expired there: see `_hasExpired`. */
const QUEUED = 32;
/** The bits below QUEUED. Above it is the id. */
const SETTINGS = QUEUED - 1;

/**
 * Fires after a delay on the monotonic clock, and then every `repeat` seconds if that is not zero.
 * It is never early. Lateness does not add up, unless it exceeds `repeat`: see `keepPhase`.
 * Timers with one deadline fire in the order of their starts. As in libev, `stop()` and `start()` pause and continue it.
 */
export class TimerWatcher<Data = unknown> extends Watcher<Data> {
  // In these three fields null stands for zero. For a field that only ever holds numbers, V8 allocates a box in every timer.
  /** @internal While the timer is QUEUED, its place in the queue. Otherwise the delay of its next start. */
  declare _place: number | null;
  /** @internal */
  declare protected _after: number | null;
  declare private _repeat: number | null;
  declare private _missed: number;

  /** @internal Its maker then calls `_beginTimer`. `setTimerFields` must set the same fields. */
  constructor(core: Core, callback: Callback<TimerWatcher<Data>> | null) {
    super(core, callback);
    this._place = null;
    this._after = null;
    this._repeat = null;
  }

  static {
    // On the prototype, so that only a timer that keeps its phase has a field for it.
    Object.defineProperty(TimerWatcher.prototype, '_missed', { value: 0, writable: true });
  }

  /** @internal The inherited method sees every kind of watcher, which makes it polymorphic and slower. */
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
    return (checkThis(this, TIMER_WATCHER)._state & QUEUED) !== 0 ? this._timeLeft() : (this._place ?? 0);
  }

  /** With `keepPhase`, how many ticks were skipped ahead of its latest one. Otherwise 0. */
  get missed(): number {
    return checkThis(this, TIMER_WATCHER)._missed;
  }

  /** @hidden The inherited method sees every kind of watcher, which makes it slower. */
  override stop(): this {
    checkThis(this, TIMER_WATCHER)._stop();
    return this;
  }

  /** Changes both times, restarting an active timer. */
  set(after: number, repeat: number): this {
    checkThis(this, TIMER_WATCHER);
    checkDelay('after', after);
    checkDuration('repeat', repeat);
    const wasActive = this._stopToChange();
    this._place = after;
    this._after = after || null;
    this._repeat = repeat || null;
    if (wasActive) this._start();
    return this;
  }

  /**
   * Restarts the timer to fire in `repeat` seconds, or stops it if that is zero, and drops a pending
   * event. This is the cheap way to push back a timeout.
   */
  again(repeat?: number): this {
    checkThis(this, TIMER_WATCHER)._core.ensureOpen();
    if (repeat !== undefined) this.repeat = repeat;
    if (this._repeat !== null) this._restart(this._repeat);
    else this._stop();
    return this;
  }

  /**
   * Starts the timer afresh with its `after`, as Node's `refresh()` does: also one that has fired or was stopped. It
   * drops a pending event, and leaves `repeat` as it is.
   */
  refresh(): this {
    checkThis(this, TIMER_WATCHER)._restart(this._after ?? 0);
    return this;
  }

  /** @internal `_begin` with the times, and a short way for a timer without options. */
  _beginTimer(after: number, repeat: number, options?: TimerOptions<Data>): this {
    const core = this._core;
    this._after = after || null;
    this._repeat = repeat || null;
    const isValid =
      typeof this._handler === 'function' && Number.isFinite(after) && Number.isFinite(repeat) && repeat >= 0;
    if (!isValid || options !== undefined || !core.makesPlainWatchers)
      return this._checkAndBegin(after, repeat, options);
    if (core.keepsAsyncContext) this._keepAsyncContext();
    this._activate(after);
    return this;
  }

  private _checkAndBegin(after: number, repeat: number, options: TimerOptions<Data> | undefined): this {
    this._place = checkDelay('after', after);
    checkDuration('repeat', repeat);
    return this._begin(options);
  }

  /** The timer's queue, if the timer is in it and has no id for a pending event. It may have expired there. */
  private get _queueIfNotFed(): TimerQueue | null {
    const state = this._state;
    if ((state & ~SETTINGS) !== QUEUED) return null;
    return this._core.timers.queues[traits.level(state)];
  }

  private _restart(delay: number): void {
    const queue = this._queueIfNotFed;
    if (queue === null || queue.hasExpired(this)) this._restartInAnyState(delay);
    else queue.move(this, delay);
  }

  private _restartInAnyState(delay: number): void {
    this._core.ensureOpen();
    this._clearPending();
    if ((this._state & QUEUED) === 0) {
      this._place = delay;
      this._start();
    } else {
      this._queue.move(this, delay);
    }
  }

  private get _queue(): TimerQueue {
    return this._core.timers.queue(traits.level(this._state));
  }

  /** Whether the timer has expired, and its queue has yet to take it out. It then counts as pending. */
  private get _hasExpired(): boolean {
    return (this._state & QUEUED) !== 0 && this._queue.hasExpired(this);
  }

  /** Call before a change that must keep the event of an expired timer. */
  private _settle(): void {
    if (this._hasExpired) this._queue.feedExpired();
  }

  private _timeLeft(): number {
    const { _queue: queue, _repeat: repeat } = this;
    if (!queue.hasExpired(this)) return queue.timeLeft(this);
    return repeat === null ? 0 : queue.timeUntil(this._nextDeadline(queue.timeOf(this), queue.pollTime, repeat));
  }

  private _nextDeadline(deadline: number, now: number, repeat: number): number {
    if (now - deadline <= repeat) return Math.max(deadline + repeat, now);
    return (this._state & KEEPS_PHASE) === 0 ? now : now + repeat - ((now - deadline) % repeat);
  }

  /** @internal */
  override _takeOwnOptions(options: TimerOptions<Data>): void {
    const { keepPhase = false } = checkOptions(options, OPTIONS);
    if (checkBoolean('options.keepPhase', keepPhase)) this._state |= KEEPS_PHASE;
  }

  /** @internal */
  override _isActive(): boolean {
    return (this._state & QUEUED) !== 0 && (this._repeat !== null || !this._hasExpired);
  }

  /** @internal */
  override _isPending(): boolean {
    return this._hasExpired || super._isPending();
  }

  /** @internal */
  override _isInUse(): boolean {
    return (this._state & ~SETTINGS) !== 0;
  }

  /** @internal */
  override _start(): void {
    this._core.ensureOpen();
    this._settle();
    const extras = this._extras;
    if (extras?.isAborted) return;
    this._activate(this._place ?? 0);
    extras?.started();
  }

  private _activate(delay: number): void {
    const core = this._core;
    const state = this._state;
    core.slots.addTimer(traits.isKeepalive(state));
    try {
      core.timers.queue(traits.level(state)).add(this, delay);
    } catch (error) {
      this._deactivate(delay);
      throw error;
    }
    this._state |= QUEUED;
  }

  /** @internal */
  override _stop(): void {
    const state = this._state;
    const core = this._core;
    if ((state & ~SETTINGS) !== QUEUED || !core.timers.queue(traits.level(state)).pause(this)) {
      if (state > SETTINGS) this._stopInAnyState();
      return;
    }
    this._state = state & SETTINGS;
    core.slots.removeTimer(traits.isKeepalive(state));
    if (typeof this._handler !== 'function') this._extras?.released();
  }

  private _stopInAnyState(): void {
    if (this._id !== 0) this._clearPending();
    if ((this._state & QUEUED) === 0) return;
    const timeLeft = this._timeLeft();
    this._queue.remove(this);
    this._deactivate(timeLeft);
    this._extras?.released();
  }

  private _deactivate(delay: number | null): void {
    this._state &= ~QUEUED;
    this._place = delay;
    this._core.slots.removeTimer(traits.isKeepalive(this._state));
  }

  /** @internal */
  override _stopToChange(): boolean {
    this._settle();
    return super._stopToChange();
  }

  /** @internal */
  override _feed(revents: number): void {
    this._settle();
    super._feed(revents);
  }

  /** @internal */
  override _clearPending(): number {
    this._settle();
    return super._clearPending();
  }

  /** @internal */
  override _setTraits(packed: number): void {
    const { slots } = this._core;
    const isQueued = (this._state & QUEUED) !== 0;
    if (isQueued) slots.removeTimer(traits.isKeepalive(this._state));
    super._setTraits(packed);
    if (isQueued) slots.addTimer(traits.isKeepalive(this._state));
  }

  /** @internal */
  _takeExpiry(queue: TimerQueue): number {
    if (this._repeat !== null || this._id !== 0) return this._takeExpiryInUse(queue);
    this._deactivate(null);
    this._extras?.released();
    return TIMER;
  }

  /** The timer repeats, or was fed before it expired. In the second case the two events make one call. */
  private _takeExpiryInUse(queue: TimerQueue): number {
    this._repeatOrEnd(queue);
    return this._id === 0 ? TIMER : TIMER | this._clearPending();
  }

  /** @internal */
  _keepExpiry(queue: TimerQueue): void {
    const { slots } = this._core;
    this._repeatOrEnd(queue);
    const id = this._acquire();
    slots.enqueueAheadOf(queue.id, id, slots.isPending(id) ? TIMER | slots.dequeue(id) : TIMER);
  }

  private _repeatOrEnd(queue: TimerQueue): void {
    if (this._repeat === null) this._deactivate(null);
    else this._scheduleNext(queue, this._repeat);
  }

  private _scheduleNext(queue: TimerQueue, repeat: number): void {
    const late = queue.pollTime - queue.taken.time;
    if ((this._state & KEEPS_PHASE) !== 0) {
      this._missed = late > repeat ? Math.round((late - (late % repeat)) / repeat) : 0;
    }
    queue.repeat(this, this._nextDeadline(queue.taken.time, queue.pollTime, repeat), repeat);
  }

  /** @internal */
  override get _type(): string {
    return 'timer';
  }

  /** @internal Never called: a timer starts without an id, and has one only while an event of its own is pending. */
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

function setTimerFields(this: Record<string, unknown>, core: Core, callback: unknown): void {
  this._core = core;
  this._state = DEFAULT_TRAITS;
  this._handler = callback;
  this._place = null;
  this._after = null;
  this._repeat = null;
}
setTimerFields.prototype = TimerWatcher.prototype;

/**
 * @internal Makes a `TimerWatcher` without a call of `super`. V8 does not optimise that call inside an async function or a
 * `try`, where it takes a tenth of the time of a deadline.
 */
export const NewTimer = setTimerFields as unknown as typeof TimerWatcher;
