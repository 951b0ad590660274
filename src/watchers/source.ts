import type { Handle } from '../binding/addon.js';
import type { Core } from '../loop/core.js';
import { HELPER_OPTIONS, hide } from './extras.js';
import { type Callback, Watcher } from './watcher.js';

/** A hidden helper through which the addon wakes the JavaScript side of another watcher. */
export class Source extends Watcher {
  private readonly startNative: ((loop: Handle, id: number) => void) | null;

  /** Without `startNative` it is only an id for others to feed. */
  constructor(
    core: Core,
    owner: Watcher | null,
    startNative: ((loop: Handle, id: number) => void) | null,
    callback: Callback<Source> | null,
  ) {
    super(core, callback);
    this.startNative = startNative;
    this._begin(HELPER_OPTIONS);
    hide(this, owner ?? this);
  }

  _arm(id: number): void {
    this.startNative?.(this._core.channel.handle, id);
  }

  _disarm(id: number): void {
    if (this.startNative !== null) this._core.channel.stopWatcher(id);
  }
}
