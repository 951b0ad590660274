import { CHILD, CLEANUP, FORK, PREPARE, SIGNAL } from '../base/constants.js';
import { capi } from '../binding/capi.js';
import type { Core } from '../core/core.js';
import { ChildWatcher } from '../watchers/child.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { ForkWatcher } from '../watchers/fork.js';
import { PrepareWatcher } from '../watchers/prepare.js';
import { SignalWatcher } from '../watchers/signal.js';
import type { Watcher } from '../watchers/watcher.js';

/** No wait(2) gives this: none of its macros is true of it. */
const UNKNOWN_STATUS = -1;

type Make = (core: Core, first: number, second: number) => Watcher;

const MAKERS: Record<number, Make> = {
  [PREPARE]: (core) => new PrepareWatcher(core, null),
  [FORK]: (core) => new ForkWatcher(core, null),
  [CLEANUP]: (core) => new CleanupWatcher(core, null),
  [SIGNAL]: (core, signum) => new SignalWatcher(core, signum, null),
  [CHILD]: (core, pid, trace) => new ChildWatcher(core, pid, trace !== 0, null),
};

/**
 * Serves the C watchers of the types that are implemented in JavaScript. Each gets a helper of its type, a relay. When
 * the relay would become pending, the C watcher does instead.
 */
export class Relays {
  private readonly core: Core;
  private readonly byId = new Map<number, Watcher>();

  constructor(core: Core) {
    this.core = core;
  }

  /** Returns false if the relay cannot start. As in libev, the C watcher then gets an `ERROR` event. */
  start(id: number, type: number, priority: number, first: number, second: number): boolean {
    try {
      this.stop(id);
      const relay = MAKERS[type](this.core, first, second)._beginAsHelper(null, priority);
      relay._feed = () => this.pass(id, type, relay);
      this.byId.set(id, relay);
      relay._start();
      return true;
    } catch {
      this.stop(id);
      return false;
    }
  }

  stop(id: number): void {
    this.byId.get(id)?.stop();
    this.byId.delete(id);
  }

  private pass(id: number, type: number, relay: Watcher): void {
    const { core } = this;
    const child = relay instanceof ChildWatcher ? relay : null;
    const isWanted = capi.relayToC(core.channel.loopId, id, type, child?.rpid ?? 0, child?.rstatus ?? UNKNOWN_STATUS);
    // The C watcher was stopped when JavaScript could not run, as at the limit of the stack.
    if (!isWanted) this.stop(id);
    core.changed();
  }
}
