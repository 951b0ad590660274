import { ASYNC } from '../base/constants.js';
import { checkInteger, checkThis } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { Watcher } from './watcher.js';

/** Names an async watcher in every thread of this process. It survives `postMessage` and `workerData`. */
export type AsyncHandle = number & { readonly __brand: 'AsyncHandle' };

/** Fires after `send()`, or `sendAsync` from any thread. Sends that come before it has fired merge. */
export class AsyncWatcher<Data = unknown> extends Watcher<Data> {
  private readonly _handle = addon.newAsyncHandle() as AsyncHandle;
  private _owesEvent = false;

  /** What `sendAsync` takes. It stays the same when the watcher is stopped and started. */
  get handle(): AsyncHandle {
    return checkThis(this, AsyncWatcher)._handle;
  }

  /** Whether there was a send that the loop has not noticed yet. */
  get asyncPending(): boolean {
    return addon.isAsyncPending(checkThis(this, AsyncWatcher)._handle);
  }

  /** Wakes the loop and fires the watcher. Returns false, and does nothing, if it is stopped. */
  send(): boolean {
    checkThis(this, AsyncWatcher)._core.ensureOpen();
    return addon.sendAsync(this._handle);
  }

  /** @internal */
  override _stopToChange(): boolean {
    // A send that has returned true must survive the restart: its sender will not repeat it.
    this._owesEvent = this._isActive() && ((this._clearPending() & ASYNC) !== 0 || this.asyncPending);
    return super._stopToChange();
  }

  /** @internal */
  override get _type(): string {
    return 'async';
  }

  /** @internal */
  _arm(id: number): void {
    addon.startAsync(this._core.channel.loopId, id, this._handle);
    if (this._owesEvent) addon.sendAsync(this._handle);
    this._owesEvent = false;
  }

  /** @internal */
  _disarm(id: number): void {
    this._core.channel.stopWatcher(id);
  }
}

/**
 * Fires an async watcher from any thread, even one whose loop is inside a blocking `run()`.
 * Returns false if the watcher is stopped, or its loop or thread is gone.
 */
export function sendAsync(handle: AsyncHandle): boolean {
  return addon.sendAsync(checkInteger('handle', handle, 1, Number.MAX_SAFE_INTEGER));
}
