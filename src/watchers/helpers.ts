// Two kinds of watcher that the package makes for itself. Any other kind becomes a helper through `_beginAsHelper`.
import { NONE } from '../base/constants.js';
import type { Subject } from '../base/tracing.js';
import type { Core } from '../core/core.js';
import { TimerWatcher } from './timer.js';
import { type Callback, Watcher } from './watcher.js';

/**
 * The way to have a loop call something later. Unlike ticks and promises, it works in a blocking run too. A task can be
 * scheduled again and again, and `stop()` cancels it. After `ref()`, waiting in `runIn` holds the loop open.
 */
export class Task extends TimerWatcher {
  static {
    // A task that stands for a socket is in `loop.watchers()`, and the program knows no class but the timer's.
    Task.prototype.constructor = TimerWatcher;
  }

  /** `owner` decides whether the task is hidden: see `Subject._owner`. */
  constructor(core: Core, owner: Subject | null, priority: number, callback: Callback<Task> | null) {
    super(core, callback as Callback<TimerWatcher> | null);
    this._beginTimer(0, 0, { start: false, keepalive: false, priority })._workFor(owner);
  }

  /** Runs before the next poll, ahead of the watchers of its priority that are pending now. */
  runNext(): void {
    this._feed(NONE);
  }

  /** Runs after a poll, when `seconds` have passed. It replaces an earlier `runIn` that has not yet expired. */
  runIn(seconds: number): void {
    this.set(seconds, 0).start();
  }
}

/** Fires when the addon makes its id pending. `startNative` starts a native watcher under that id. */
export class NativeHelper extends Watcher {
  private readonly startNative: (id: number) => void;

  constructor(core: Core, startNative: (id: number) => void, callback: Callback<Watcher>) {
    super(core, callback);
    this.startNative = startNative;
  }

  _arm(id: number): void {
    this.startNative(id);
  }

  _disarm(id: number): void {
    this._core.channel.stopWatcher(id);
  }
}
