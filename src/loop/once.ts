import { type AbortListener, addAbortListener, removeAbortListener } from '../base/abort.js';
import { READ, TIMER, WRITE } from '../base/constants.js';
import { aborted, loopDestroyed, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { type LoopEntry, nameOf, type Subject, type Trace } from '../base/tracing.js';
import { checkAbortSignal, checkDelay } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { callWith } from '../core/dispatcher.js';
import type { Waiting } from '../core/wait-list.js';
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

/** The callback of both watchers of a `Once`. */
function onEvent(watcher: Watcher, revents: number): void {
  (watcher._owner as Once).finish(watcher, revents);
}

/** @internal One call of `once`: an io watcher, a timer or both. The first event stops them. */
export class Once implements Subject {
  declare _trace?: Trace;
  declare protected readonly core: Core;
  declare private readonly callback: (revents: number) => void;
  declare private io: IoWatcher | null;
  declare private timer: TimerWatcher | null;

  constructor(core: Core, callback: (revents: number) => void) {
    this.core = core;
    this.callback = callback;
    this.io = null;
    this.timer = null;
  }

  /** As in libev, a negative timeout is none. */
  start(fd: WaitOptions['fd'], events: number, timeout: WaitOptions['timeout'], options?: WatcherOptions): void {
    const { core } = this;
    const io = fd === null || fd === undefined ? null : new IoWatcher(core, fd, events, onEvent);
    const hasTimeout = timeout !== null && timeout !== undefined && checkDelay('timeout', timeout) >= 0;
    if (io === null && !hasTimeout) throw wrongType('timeout', 'zero or more seconds when there is no "fd"', timeout);
    core.insight.made(this);
    if (io !== null) this.io = io._workFor(this)._begin(options);
    try {
      if (hasTimeout) this.timer = new TimerWatcher(core, timeout, 0, onEvent, options)._workFor(this);
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  finish(first: Watcher, revents: number): void {
    const { io, timer } = this;
    let all = revents;
    if (io !== null && timer !== null) {
      all |= io._clearPending() | timer._clearPending();
      // The last poll may have left out an event that came in time: it reports only so many.
      if (all === TIMER) all |= addon.readiness(io.fd, io.events & (READ | WRITE));
    }
    this.stop();
    this.core.dispatcher.call(first, this, callWith, this.callback, all);
  }

  protected stop(): void {
    this.io?._stop();
    this.timer?._stop();
  }

  _entry(): LoopEntry {
    const { repeat, ...settings } = { repeat: 0, ...this.io?._describe(), ...this.timer?._describe() };
    return { type: 'once', callback: nameOf(this.callback), ...settings };
  }
}

/** One call of `wait`. Its callback resolves the promise. */
class Wait extends Once implements Waiting, AbortListener {
  declare previous: Waiting | null;
  declare next: Waiting | null;
  declare private readonly reject: (error: Error) => void;
  declare private readonly signal: AbortSignal | undefined;

  constructor(core: Core, resolve: (revents: number) => void, reject: (error: Error) => void, signal?: AbortSignal) {
    super(core, resolve);
    this.previous = null;
    this.next = null;
    this.reject = reject;
    this.signal = signal;
  }

  /** The signal has aborted. */
  handleEvent(): void {
    this.stop();
    this.reject(aborted(this.signal as AbortSignal));
  }

  loopEnded(): void {
    this.stop();
    this.reject(loopDestroyed());
  }

  protected override stop(): void {
    this.core.waits.remove(this);
    removeAbortListener(this.signal, this);
    super.stop();
  }

  override _entry(): LoopEntry {
    return { ...super._entry(), type: 'wait' };
  }
}

/** @internal Throws for bad options, which inside a promise's executor rejects that promise. */
export function startWait(
  core: Core,
  options: WaitOptions,
  resolve: (revents: number) => void,
  reject: (error: Error) => void,
): void {
  const { fd, events = READ, timeout, signal, priority, keepalive } = checkOptions(options, WAIT_OPTIONS);
  if (signal !== undefined && checkAbortSignal('options.signal', signal).aborted) throw aborted(signal);
  if (core.isDestroying) throw loopDestroyed();
  const wait = new Wait(core, resolve, reject, signal);
  wait.start(
    fd,
    events,
    timeout,
    priority === undefined && keepalive === undefined ? undefined : { priority, keepalive },
  );
  core.waits.add(wait);
  addAbortListener(signal, wait);
}
