import { NONE } from '../base/constants.js';
import { type LoopEntry, nameOf, type Subject, showTrace } from '../base/tracing.js';
import { checkDelay, checkInteger, checkThis } from '../base/validate.js';
import { MAX_WATCHERS } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import { callWith } from '../core/dispatcher.js';
import { snap } from '../core/fake-time.js';
import { Deadlines, NO_KEY } from '../core/timers/deadlines.js';
import { TimerWatcher } from './timer.js';
import type { Watcher } from './watcher.js';

/** The last argument of `timeouts`. */
export interface TimeoutsOptions {
  /** From -2 to 2; higher runs first. Default: 0. */
  priority?: number;
  /** Whether a timeout that is set holds `run()` and the process open. Default: true. */
  keepalive?: boolean;
}

function checkKey(key: unknown): number {
  return checkInteger('key', key, 0, MAX_WATCHERS - 1);
}

/**
 * Many timeouts under one callback, with no object for each. A key is an integer from 0 below 16,000,000,
 * such as a descriptor. They are never early, and their time counts as a timer's does.
 */
export class Timeouts {
  readonly #core: Core;
  readonly #callback: (key: number) => void;
  /** Runs while any key is set, and is due no later than the first of them. */
  readonly #timer: TimerWatcher;
  readonly #deadlines = new Deadlines();
  #timerDeadline = Number.POSITIVE_INFINITY;
  /** The time at which the timer last expired. A key set since then waits for the next iteration. */
  #expiredAt = 0;
  /** The start order at that moment. On a fake clock, which stands still, it tells the keys that were set since. */
  #expiredOrder = 0;

  /** @internal With an `owner`, the set is a helper of that watcher. */
  constructor(core: Core, callback: (key: number) => void, options: TimeoutsOptions, owner?: Watcher) {
    this.#core = core;
    this.#callback = callback;
    this.#timer = new TimerWatcher(core, (_, revents) => this.#expire(revents));
    this.#timer._beginTimer(0, 0, { ...options, start: false })._workFor(owner ?? this);
    core.insight.made(this);
    showTrace(this, this);
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #core in value;
  }

  /** How many keys are set. */
  get size(): number {
    return checkThis(this, TIMEOUTS).#timer._isInUse() ? this.#deadlines.size : 0;
  }

  /** Adds the key, or moves it, to expire in `seconds`. */
  set(key: number, seconds: number): this {
    const core = checkThis(this, TIMEOUTS).#core.ensureOpen();
    checkKey(key);
    const delay = checkDelay('seconds', seconds) > 0 ? seconds : 0;
    const time = core.channel.timerTime() + delay;
    const deadline = core.channel.isFake ? snap(time) : time;
    const isEarlier = this.#liveDeadlines().set(key, deadline, core.channel.nextOrder());
    if (isEarlier && deadline < this.#timerDeadline) this.#schedule(key);
    else if (core.channel.isFake) this.#correctTimer();
    return this;
  }

  /** Returns whether the key was set. */
  delete(key: number): boolean {
    const deadlines = checkThis(this, TIMEOUTS).#liveDeadlines();
    if (!deadlines.delete(checkKey(key))) return false;
    if (deadlines.size === 0) this.#rest();
    else if (this.#core.channel.isFake) this.#correctTimer();
    return true;
  }

  /** Whether the key is set. It is gone when its callback runs. */
  has(key: number): boolean {
    return checkThis(this, TIMEOUTS).#liveDeadlines().has(checkKey(key));
  }

  /** Seconds until the key expires, or `undefined` if it is not set. */
  remaining(key: number): number | undefined {
    if (!checkThis(this, TIMEOUTS).#liveDeadlines().has(checkKey(key))) return undefined;
    const left = this.#deadlines.timeOf(key) - this.#core.channel.timerTime();
    return this.#core.channel.isFake ? snap(left) : left;
  }

  /** Deletes every key. */
  clear(): void {
    checkThis(this, TIMEOUTS).#deadlines.clear();
    this.#rest();
  }

  /** Lets its keys hold `run()` and the process open. */
  ref(): this {
    checkThis(this, TIMEOUTS).#timer.ref();
    return this;
  }

  /** Undoes `ref`. */
  unref(): this {
    checkThis(this, TIMEOUTS).#timer.unref();
    return this;
  }

  /** Deletes every key. */
  [Symbol.dispose](): void {
    checkThis(this, TIMEOUTS).clear();
  }

  /** @internal */
  _entry(): LoopEntry {
    const first = this.#liveDeadlines().first();
    const settings = { size: this.size, ...(first !== NO_KEY && { remaining: this.remaining(first) }) };
    return { type: 'timeouts', callback: nameOf(this.#callback), ...settings, priority: this.#timer.priority };
  }

  /** Moves the timer to the first key. A fake clock would otherwise stop at a deadline that no key has any more. */
  #correctTimer(): void {
    const first = this.#deadlines.first();
    if (this.#deadlines.earliest.time !== this.#timerDeadline && !this.#timer._isPending()) this.#schedule(first);
  }

  /** Valid after a call of `#deadlines.first()`. */
  get #isFirstDue(): boolean {
    const { time, order } = this.#deadlines.earliest;
    return time < this.#expiredAt && !(this.#core.channel.isFake && ((order - this.#expiredOrder) | 0) > 0);
  }

  /** Deletes the keys if the timer was stopped from outside: with its loop, or through `loop.watchers()`. */
  #liveDeadlines(): Deadlines {
    if (!this.#timer._isInUse() && this.#deadlines.size > 0) this.clear();
    return this.#deadlines;
  }

  #rest(): void {
    this.#timerDeadline = Number.POSITIVE_INFINITY;
    this.#timer._stop();
  }

  #schedule(key: number): void {
    const earliest = this.#deadlines.timeOf(key);
    this.#timer.set(earliest - this.#core.channel.timerTime(), 0).start();
    this.#timerDeadline = earliest;
  }

  /** Expires one key for each event of the timer, so that an exception, a nested run and priorities work as with any callback. */
  #expire(revents: number): void {
    if (revents !== NONE) {
      this.#core.channel.setTimeBase();
      this.#expiredAt = this.#core.channel.passedTime;
      this.#expiredOrder = this.#core.channel.nextOrder();
    }
    const deadlines = this.#deadlines;
    let key = deadlines.first();
    if (key !== NO_KEY && this.#isFirstDue) deadlines.delete(key);
    else key = NO_KEY;
    const next = deadlines.first();
    if (next === NO_KEY) {
      this.#rest();
    } else if (this.#isFirstDue) {
      this.#timerDeadline = Number.NEGATIVE_INFINITY;
      this.#timer._feed(NONE);
    } else {
      this.#schedule(next);
    }
    if (key !== NO_KEY)
      this.#core.dispatcher.call(this.#timer, this.#timer._owner as Subject, callWith, this.#callback, key);
  }
}

/** For `checkThis`, which is faster with a constant. */
const TIMEOUTS = Timeouts;
