import { type AbortListener, addAbortListener, removeAbortListener } from '../base/abort.js';
import { READ, TIMER, WRITE } from '../base/constants.js';
import { aborted, loopDestroyed, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { type LoopEntry, nameOf } from '../base/tracing.js';
import { checkAbortSignal, checkDelay } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { callWith } from '../core/dispatcher.js';
import { type DescriptorLike, IoWatcher } from '../watchers/io.js';
import { TimerWatcher } from '../watchers/timer.js';
import type { Watcher, WatcherOptions } from '../watchers/watcher.js';

/** What `wait` waits for. At least one of `fd` and `timeout` is needed. */
export interface WaitOptions {
  fd?: DescriptorLike | null;
  /** Default: `READ`. */
  events?: number;
  /** Seconds. */
  timeout?: number | null;
  signal?: AbortSignal;
  /** From -2 to 2; higher runs first. Default: 0. */
  priority?: number;
  /** Whether the wait holds `run()` and the process open. Default: true. */
  keepalive?: boolean;
}

const WAIT_OPTIONS = ['fd', 'events', 'timeout', 'signal', 'priority', 'keepalive'] as const;

type Action = (revents: number) => void;

function onTimer(timer: Watcher, revents: number): unknown {
  const once = timer as Once;
  return callWith(once.action, once.finish(revents));
}

/**
 * One call of `once`. It is its own timer, since for many short waits the collector's work on a second object is much
 * of the cost. Without a timeout, that timer is never started.
 */
class Once extends TimerWatcher {
  declare readonly action: Action;
  declare private io: IoWatcher | null;

  static {
    // The timer is in `loop.watchers()`, and the program knows no class but the timer's.
    Once.prototype.constructor = TimerWatcher;
  }

  constructor(core: Core, action: Action) {
    super(core, onTimer);
    this.action = action;
    this.io = null;
  }

  /** As in libev, a negative timeout is none. */
  begin(timeout: number, io: IoWatcher | null, options: WatcherOptions | undefined): void {
    this._beginTimer(timeout, 0, timeout >= 0 ? options : { ...options, start: false });
    if (io !== null) this.watch(io, options);
  }

  protected watch(io: IoWatcher, options: WatcherOptions | undefined): void {
    io.callback = (_, revents) => this._core.dispatcher.call(io, this, callWith, this.action, this.finish(revents));
    try {
      // The owner is no watcher, so that `io` is not hidden.
      this.io = io._workFor({ _owner: this, _entry: () => this._entry() })._begin(options);
    } catch (error) {
      this.end();
      throw error;
    }
  }

  /** Returns the events of both watchers. */
  finish(revents: number): number {
    const { io } = this;
    let all = revents;
    if (io !== null) {
      all |= io._clearPending() | this._clearPending();
      // The last poll may have left out an event that came in time: it reports only so many.
      if (all === TIMER) all |= addon.readiness(io.fd, io.events & (READ | WRITE));
    }
    this.end();
    return all;
  }

  protected end(): void {
    this.io?._stop();
    super._stop();
  }

  override _entry(): LoopEntry {
    const timing = (this._after ?? 0) >= 0 ? { remaining: this.remaining } : {};
    return { type: 'once', callback: nameOf(this.action), ...this.io?._describe(), ...timing };
  }
}

/** One call of `wait`. Its action resolves the promise. */
class Wait extends Once implements AbortListener {
  declare private readonly signal: AbortSignal | undefined;

  static {
    Wait.prototype.constructor = TimerWatcher;
  }

  constructor(core: Core, resolve: Action, signal: AbortSignal | undefined) {
    super(core, resolve);
    this.signal = signal;
  }

  protected override watch(io: IoWatcher, options: WatcherOptions | undefined): void {
    this._core.waits.add(this);
    super.watch(io, options);
  }

  /** The program has found the timer in `loop.watchers()`. The promise still has to learn of the loop's end. */
  override _stop(): void {
    if (this._isInUse()) this._core.waits.add(this);
    super._stop();
  }

  /** The signal has aborted. */
  handleEvent(): void {
    this.fail(aborted(this.signal as AbortSignal));
  }

  _loopEnds(): void {
    this.fail(loopDestroyed());
  }

  /** Goes through `resolve`, so that `reject` need not be kept. */
  private fail(error: Error): void {
    this.end();
    (this.action as (result: unknown) => void)(Promise.reject(error));
  }

  protected override end(): void {
    const { waits } = this._core;
    removeAbortListener(this.signal, this);
    super.end();
    if (waits.size > 0) waits.delete(this);
  }

  override _entry(): LoopEntry {
    return { ...super._entry(), type: 'wait' };
  }
}

function ioFor(core: Core, fd: WaitOptions['fd'], events: number): IoWatcher | null {
  return fd === null || fd === undefined ? null : new IoWatcher(core, fd, events, null);
}

/** Negative for none. */
function checkTimeout(timeout: WaitOptions['timeout'], io: IoWatcher | null): number {
  const seconds = checkDelay('timeout', timeout ?? -1);
  if (seconds < 0 && io === null) throw wrongType('timeout', 'zero or more seconds when there is no "fd"', timeout);
  return seconds;
}

/** @internal */
export function startOnce(
  core: Core,
  fd: WaitOptions['fd'],
  events: number,
  timeout: number | null,
  action: Action,
): void {
  const io = ioFor(core, fd, events);
  new Once(core, action).begin(checkTimeout(timeout, io), io, undefined);
}

/** @internal Throws for bad options, which inside a promise's executor rejects that promise. */
export function startWait(core: Core, options: WaitOptions, resolve: Action): void {
  const { fd, events = READ, timeout, signal, priority, keepalive } = checkOptions(options, WAIT_OPTIONS);
  if (signal !== undefined && checkAbortSignal('options.signal', signal).aborted) throw aborted(signal);
  if (core.isDestroying) throw loopDestroyed();
  const io = ioFor(core, fd, events);
  const settings = priority === undefined && keepalive === undefined ? undefined : { priority, keepalive };
  const wait = new Wait(core, resolve, signal);
  wait.begin(checkTimeout(timeout, io), io, settings);
  addAbortListener(signal, wait);
}
