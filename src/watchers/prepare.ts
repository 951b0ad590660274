import { Watcher } from './watcher.js';

/** Fires right before each wait. */
export class PrepareWatcher<Data = unknown> extends Watcher<Data> {
  /** @internal */
  override get _type(): string {
    return 'prepare';
  }

  /** @internal */
  _arm(): void {
    this._core.prepares.add(this);
    this._core.prepareWorkChanged();
  }

  /** @internal */
  _disarm(): void {
    this._core.prepares.remove(this);
    this._core.prepareWorkChanged();
  }
}
