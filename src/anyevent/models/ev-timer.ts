// The cost of a timer is mostly its size, so on the ev model the loop's own timer is the guard.
import { inspect } from 'node:util';
import type { TimerWatcher, Watcher } from 'node-ev';
import { checkThis } from '../../base/validate.js';
import { type Guard, labelOf } from '../guard.js';
import { loadEv } from '../lazy.js';

export function describeWatcher(watcher: Watcher): string {
  if (!('cancel' in watcher)) return inspect(watcher, { breakLength: Infinity });
  const { remaining, repeat, callback } = watcher as Watcher as TimerWatcher;
  const line = `timer remaining=${remaining.toFixed(3)} interval=${repeat} ${labelOf(callback)}`;
  return watcher._trace === undefined ? line : `${line}\n${watcher._trace.origin}`;
}

export function bareTimers(): (after: number, interval: number, callback: () => void) => Guard | null {
  const ev = loadEv();
  const core = ev.defaultLoop._core;

  class BareTimer extends ev.TimerWatcher implements Guard {
    // Spelled out, since the default constructor passes its arguments in an array.
    constructor(callback: () => void) {
      super(core, callback);
    }

    static override _isInstance(value: object): boolean {
      return value instanceof BareTimer && value._core !== undefined;
    }

    cancel(): void {
      checkThis(this, BareTimer, 'Guard')._stop();
    }

    override [Symbol.dispose](): void {
      BareTimer.prototype.cancel.call(this);
    }

    override [inspect.custom](): string {
      return `Guard <${this.active ? describeWatcher(this).split('\n')[0] : 'timer'}>`;
    }

    /** The callback gets no arguments. */
    override _invoke(): unknown {
      const callback = this._callback as (() => void) | null;
      return callback?.();
    }
  }

  return (after, interval, callback) =>
    core.keepsAsyncContext ? null : new BareTimer(callback)._beginTimer(after, interval);
}
