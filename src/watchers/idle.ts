import { IDLE } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import { Watcher } from './watcher.js';

/** Fires in every iteration that has no other event of its priority or a higher one. The loop does not sleep meanwhile. */
export class IdleWatcher<Data = unknown> extends Watcher<Data> {
  /** @internal */
  override get _type(): string {
    return 'idle';
  }

  /** @internal */
  _arm(id: number): void {
    addon.startPlain(this._core.channel.loopId, id, IDLE);
  }

  /** @internal */
  _disarm(id: number): void {
    this._core.channel.stopWatcher(id);
  }

  /** @internal */
  override _isLevelTriggered(): boolean {
    return true;
  }
}
