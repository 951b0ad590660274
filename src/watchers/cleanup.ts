import { Watcher } from './watcher.js';

/** Fires when its loop is destroyed. It never holds the loop open. */
export class CleanupWatcher<Data = unknown> extends Watcher<Data> {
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
