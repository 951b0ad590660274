import { CHECK } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import { Watcher } from './watcher.js';

/** Fires right after each wait, before the other watchers of its priority. */
export class CheckWatcher<Data = unknown> extends Watcher<Data> {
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
