import type { Subject } from '../base/tracing.js';
import type { Loop } from '../loop/loop.js';
import { becomeChild } from '../watchers/child-table.js';
import { feedSignalWatchers } from '../watchers/signal-hub.js';
import { CWatchers } from './id-pool.js';
import { Relays } from './relays.js';

/** What native/capi calls, by name. What a method throws is left pending for the addon whose call it serves. */
export class Services {
  private readonly loop: Loop;
  private readonly idPool: CWatchers;
  private readonly relays: Relays;
  private readonly listHolding = (): Subject[] => this.idPool._listHolding();

  constructor(loop: Loop) {
    this.loop = loop;
    this.idPool = new CWatchers(loop._core);
    this.relays = new Relays(loop._core);
  }

  reserveIds(): void {
    this.loop._core.insight.holders.add(this.listHolding);
    this.idPool._reserveIds();
  }

  /** Returns 0 if the watcher cannot start. As in libev, the C watcher then gets an `ERROR` event. */
  start(id: number, type: number, priority: number, first: number, second: number): number {
    try {
      this.relays.start(id, type, priority, first, second);
      return 1;
    } catch {
      this.relays.stop(id);
      return 0;
    }
  }

  stop(id: number): void {
    this.relays.stop(id);
  }

  notifyOuters(): void {
    this.loop._core.notifyOuters();
  }

  feedSignal(signum: number): void {
    feedSignalWatchers(this.loop._core, signum);
  }

  run(mode: number): number {
    return Number(this.loop.run(mode));
  }

  break(how: number): void {
    this.loop.break(how);
  }

  invokePending(): void {
    this.loop.invokePending();
  }

  suspend(): void {
    this.loop.suspend();
  }

  resume(): void {
    this.loop.resume();
  }

  enterForkedChild(pid: number): void {
    becomeChild(pid);
  }

  loopFork(): void {
    this.loop.loopFork();
  }

  depth(): number {
    return this.loop.depth;
  }

  pendingCount(): number {
    return this.loop.pendingCount;
  }
}
