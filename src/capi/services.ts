import type { Loop } from '../loop/loop.js';
import { becomeChild } from '../watchers/child-table.js';
import { feedSignalWatchers } from '../watchers/signal-hub.js';
import { CWatchers } from './id-pool.js';
import { Relays } from './relays.js';

/** What native/capi calls, by name. What a service throws is left pending for the addon whose call it serves. */
export function servicesOf(loop: Loop): Record<string, (...args: number[]) => unknown> {
  const core = loop._core;
  const idPool = new CWatchers(core);
  const relays = new Relays(core);
  const listHolding = () => idPool._listHolding();
  return {
    reserveIds() {
      core.insight.holders.add(listHolding);
      idPool._reserveIds();
    },
    start: (id, type, priority, first, second) => Number(relays.start(id, type, priority, first, second)),
    stop: (id) => relays.stop(id),
    notifyOuters: () => core.notifyOuters(),
    feedSignal: (signum) => feedSignalWatchers(core, signum),
    run: (mode) => Number(loop.run(mode)),
    break: (how) => loop.break(how),
    invokePending: () => loop.invokePending(),
    suspend: () => loop.suspend(),
    resume: () => loop.resume(),
    enterForkedChild: becomeChild,
    loopFork: () => loop.loopFork(),
    depth: () => loop.depth,
    pendingCount: () => loop.pendingCount,
  };
}
