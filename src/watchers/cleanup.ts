import type { Core } from '../core/core.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

/** Fires when its loop is destroyed. It never holds the loop open. */
export class CleanupWatcher<Data = unknown> extends Watcher<Data> {
  /** @internal */
  constructor(core: Core, callback: Callback<CleanupWatcher<Data>> | null, options?: WatcherOptions<Data>) {
    super(core, callback);
    this._begin(options === undefined ? {} : options);
  }

  /** @internal */
  override get _type(): string {
    return 'cleanup';
  }

  /** @internal */
  _arm(): void {
    this._core.cleanups.add(this);
  }

  /** @internal */
  _disarm(): void {
    this._core.cleanups.remove(this);
  }

  /** @internal */
  override _canKeepAlive(): boolean {
    return false;
  }
}
