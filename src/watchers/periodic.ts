import { types } from 'node:util';
import { MAXPRI } from '../base/constants.js';
import { outOfRange, wrongState, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import type { LoopEntry } from '../base/tracing.js';
import { checkBoolean, checkDuration, checkFunctionOrNull, checkThis } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { NativeHelper } from './helpers.js';
import { type Callback, COMMON_OPTIONS, Watcher, type WatcherOptions } from './watcher.js';

/** Returns the next time to fire, in seconds since the epoch, no earlier than `now`. */
export type Reschedule<W> = (watcher: W, now: number) => number | Date;

/** The last argument of `periodic`. */
export interface PeriodicOptions<Data = unknown> extends WatcherOptions<Data> {
  /** If the clock jumps over one or more due times, as in a suspend, it fires once at once. Default: false. */
  catchUp?: boolean;
}

const OPTIONS = [...COMMON_OPTIONS, 'catchUp'] as const;

/** @internal The range of a `Date`. Beyond it, libev's arithmetic on intervals loses its precision and can spin. */
export const MAX_SECONDS = 8.64e12;
/** How late a fake clock pretends to be for `reschedule`. A whole millisecond, so that a `Date` shows it. */
const FAKE_LATENESS = 0.001;

function ignore(): void {}

function toSeconds(name: string, time: unknown): number {
  if (types.isDate(time)) return Date.prototype.getTime.call(time) / 1000;
  if (typeof time !== 'number') throw wrongType(name, 'seconds since the epoch or a Date', time);
  return time;
}

/** @internal */
export function checkTime(name: string, time: unknown): number {
  return checkInRange(name, toSeconds(name, time));
}

function checkInRange(name: string, seconds: number): number {
  if (!(Math.abs(seconds) <= MAX_SECONDS))
    throw outOfRange(name, `from -${MAX_SECONDS} to ${MAX_SECONDS} seconds`, seconds);
  return seconds;
}

/**
 * Fires by the wall clock, and follows it when it is set: once at `at`, at every `at + n * interval`,
 * or whenever `reschedule` says.
 */
export class PeriodicWatcher<Data = unknown> extends Watcher<Data> {
  private _offset = 0;
  private _interval = 0;
  private _reschedule: Reschedule<never> | null = null;
  /** Gets an event when libev wants the next time. */
  private _rescheduler: Watcher | null = null;
  /** `_offset`, or the latest result of `reschedule`. */
  private _givenTime = 0;
  private _isRescheduling = false;
  private _catchesUp = false;

  /** @internal */
  constructor(
    core: Core,
    at: number | Date,
    interval: number,
    reschedule: Reschedule<PeriodicWatcher<Data>> | null,
    callback: Callback<PeriodicWatcher<Data>> | null,
  ) {
    super(core, callback);
    this.set(at, interval, reschedule);
  }

  /** When it fires next, in seconds since the epoch. For a stopped watcher, the `at` that it was given. */
  get at(): number {
    checkThis(this, PeriodicWatcher);
    if (!this._isRescheduling && this._rescheduler?._clearPending()) this._moveOn();
    if (!this._isActive()) return this._offset;
    return this._reschedule === null ? addon.periodicTime(this._core.channel.loopId, this._id) : this._givenTime;
  }

  /** Changes the schedule, restarting an active watcher. */
  set(at: number | Date, interval: number, reschedule: Reschedule<this> | null = null): this {
    checkThis(this, PeriodicWatcher);
    const offset = checkTime('at', at);
    checkInRange('interval', checkDuration('interval', interval));
    checkFunctionOrNull('reschedule', reschedule);
    // Before the stop, so that a function that fails changes nothing.
    const time = this._isActive() ? this._firstTime(offset, reschedule) : offset;
    const wasActive = this._stopToChange();
    this._offset = offset;
    this._interval = interval;
    this._reschedule = reschedule;
    if (wasActive) this._startAt(time);
    return this;
  }

  /** Stops and starts the watcher, which computes its next time afresh. */
  again(): this {
    checkThis(this, PeriodicWatcher)._stopToChange();
    this._clearPending();
    this._start();
    return this;
  }

  /** @internal */
  override _stopToChange(): boolean {
    this._refuseWhileRescheduling();
    return super._stopToChange();
  }

  /** @internal Calls `reschedule` before anything changes, since it may throw or use the watcher. */
  override _start(): void {
    this._startAt(this._firstTime(this._offset, this._reschedule));
  }

  private _firstTime(offset: number, reschedule: Reschedule<never> | null): number {
    this._refuseWhileRescheduling();
    this._core.ensureOpen().refreshStaleTime();
    return reschedule === null ? offset : this._askForTime(reschedule);
  }

  private _startAt(time: number): void {
    this._givenTime = time;
    super._start();
  }

  /** A start from inside `reschedule` would call it again without end. */
  private _refuseWhileRescheduling(): void {
    if (this._isRescheduling) throw wrongState('"reschedule" cannot start or change its own watcher');
  }

  private _askForTime(reschedule: Reschedule<never>): number {
    const name = 'the result of reschedule';
    const now = this._core.channel.wallNow;
    this._isRescheduling = true;
    try {
      const ask = (present: number): number => toSeconds(name, (reschedule as Reschedule<this>)(this, present));
      let time = ask(now);
      // A fake clock stands at the very time that has just fired, where a real one is past it.
      if (time === now && this._core.channel.isFake && this._isActive()) time = ask(now + FAKE_LATENESS);
      if (!(time >= now)) throw outOfRange(name, `no earlier than now (${now})`, time);
      return time;
    } finally {
      this._isRescheduling = false;
    }
  }

  private _moveOn(): void {
    try {
      this._givenTime = this._askForTime(this._reschedule as Reschedule<never>);
      if (this._isActive()) addon.movePeriodic(this._core.channel.loopId, this._id, this._givenTime);
      this._core.changed();
    } catch (error) {
      // The firing that made libev ask is still delivered.
      this._expire();
      throw error;
    }
  }

  /** @internal */
  override _takeOwnOptions(options: PeriodicOptions<Data>): void {
    const { catchUp = false } = checkOptions(options, OPTIONS);
    this._catchesUp = checkBoolean('options.catchUp', catchUp);
  }

  /** @internal */
  override get _type(): string {
    return 'periodic';
  }

  /** @internal */
  _arm(id: number): void {
    if (this._reschedule !== null) {
      // `startPeriodic` tells the addon its id, so it has no native watcher to start.
      this._rescheduler = new NativeHelper(this._core, ignore, () => this._moveOn())
        ._beginAsHelper(this, MAXPRI)
        .start();
    }
    const rescheduler = this._rescheduler?._id ?? 0;
    addon.startPeriodic(this._core.channel.loopId, id, this._givenTime, this._interval, rescheduler, this._catchesUp);
  }

  /** @internal */
  _disarm(id: number): void {
    this._core.channel.stopWatcher(id);
    this._rescheduler?.stop();
    this._rescheduler = null;
  }

  /** @internal Avoids the getter `at`, which may call `reschedule`. */
  override _entry(): LoopEntry {
    const at = this._reschedule === null ? this.at : this._givenTime;
    return { ...super._entry(), ...(Number.isFinite(at) && { at, remaining: at - this._core.channel.wallNow }) };
  }

  /** @internal */
  override _describe(): object {
    if (this._reschedule !== null) return { reschedule: this._reschedule };
    return { at: this.at, interval: this._interval };
  }
}
