import { Watcher } from './watcher.js';

/** Fires in the first iteration after a fork, in the child, and after `loopFork()`. */
export class ForkWatcher<Data = unknown> extends Watcher<Data> {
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
