import { ASYNC, CHECK, CHILD, FORK, IDLE, PERIODIC, PREPARE, SIGNAL, TIMER } from '../base/constants.js';
import type { LoopEntry, Subject } from '../base/tracing.js';
import { capi } from '../binding/capi.js';
import type { Core } from '../core/core.js';
import { Watcher } from '../watchers/watcher.js';

const BATCH = 128;
const EVENTS = { TIMER, PERIODIC, SIGNAL, CHILD, IDLE, PREPARE, CHECK, FORK, ASYNC };

/** `event` is the one that the watcher fires with. */
function describe(event: number, setting: number): LoopEntry {
  const type = Object.entries(EVENTS).find(([, each]) => each === event)?.[0] ?? 'IO';
  const settings = type === 'IO' ? { fd: setting } : type === 'TIMER' ? { remaining: setting } : {};
  return { type: `ev_${type.toLowerCase()}`, callback: '', ...settings };
}

/**
 * The owner of all the ids that a loop has reserved for its C watchers, so that they have their places in the pending
 * lists. It is also the watcher that `onError` gets for them, and as such can be neither started nor fed.
 */
export class CWatchers extends Watcher {
  constructor(core: Core) {
    super(core, null);
  }

  _reserveIds(): void {
    const { slots, channel } = this._core;
    const ids = new Uint32Array(BATCH);
    let count = 0;
    try {
      for (; count < BATCH; count++) ids[count] = slots.acquire(this, 0);
    } catch (error) {
      if (count === 0) throw error;
    }
    capi.reserveIds(channel.loopId, ids.subarray(0, count));
  }

  override _invoke(revents: number, id?: number): void {
    if (id === undefined) return;
    const count = capi.invokeC(this._core.channel.loopId, id, revents);
    // The dispatcher has counted one callback already.
    this._core.insight.callbacks += count - 1;
  }

  override get _type(): string {
    return 'C watcher';
  }

  _listHolding(): Subject[] {
    const list = capi.listHoldingCWatchers(this._core.channel.loopId);
    return list.map(([event, setting]) => ({ _entry: () => describe(event, setting) }));
  }

  /** The ids stay with the addon, which reuses them. */
  override _release(): void {}

  override _start(): void {}

  override _feed(): void {}

  _arm(): void {}

  _disarm(): void {}
}
