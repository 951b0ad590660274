import type { Core } from '../core/core.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

/** Fires in the first iteration after a fork, in the child, and after `loopFork()`. */
export class ForkWatcher<Data = unknown> extends Watcher<Data> {
  /** @internal */
  constructor(core: Core, callback: Callback<ForkWatcher<Data>> | null, options?: WatcherOptions<Data>) {
    super(core, callback);
    this._begin(options);
  }

  /** @internal */
  override get _type(): string {
    return 'fork';
  }

  /** @internal */
  _arm(): void {
    this._core.forks.add(this);
  }

  /** @internal */
  _disarm(): void {
    this._core.forks.remove(this);
  }
}
