import { CHECK } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

/** Fires right after each wait, before the other watchers of its priority. */
export class CheckWatcher<Data = unknown> extends Watcher<Data> {
  /** @internal */
  constructor(core: Core, callback: Callback<CheckWatcher<Data>> | null, options?: WatcherOptions<Data>) {
    super(core, callback);
    this._begin(options);
  }

  /** @internal */
  override get _type(): string {
    return 'check';
  }

  /** @internal */
  _arm(id: number): void {
    addon.startPlain(this._core.channel.loopId, id, CHECK);
  }

  /** @internal */
  _disarm(id: number): void {
    this._core.channel.stopWatcher(id);
  }
}
