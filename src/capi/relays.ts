import { CHILD, CLEANUP, FORK, PREPARE, SIGNAL } from '../base/constants.js';
import { capi } from '../binding/capi.js';
import type { Core } from '../core/core.js';
import { ChildWatcher } from '../watchers/child.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { ForkWatcher } from '../watchers/fork.js';
import { Helpers } from '../watchers/helpers.js';
import { PrepareWatcher } from '../watchers/prepare.js';
import { SignalWatcher } from '../watchers/signal.js';
import type { Watcher, WatcherOptions } from '../watchers/watcher.js';

/** No wait(2) gives this: none of its macros is true of it. */
const UNKNOWN_STATUS = -1;

type Make = (core: Core, options: WatcherOptions, first: number, second: number) => Watcher;

const MAKERS: Record<number, Make> = {
  [PREPARE]: (core, options) => new PrepareWatcher(core, null, options),
  [FORK]: (core, options) => new ForkWatcher(core, null, options),
  [CLEANUP]: (core, options) => new CleanupWatcher(core, null, options),
  [SIGNAL]: (core, options, signum) => new SignalWatcher(core, signum, null, options),
  [CHILD]: (core, options, pid, trace) => new ChildWatcher(core, pid, trace !== 0, null, options),
};

/**
 * Hidden watchers for the types that JavaScript serves. Each stands for one C watcher in the list of its type, and
 * where it would become pending, the C watcher does.
 */
export class Relays {
  private readonly core: Core;
  private readonly byId = new Map<number, Helpers>();

  constructor(core: Core) {
    this.core = core;
  }

  start(id: number, type: number, priority: number, first: number, second: number): void {
    this.stop(id);
    const helpers = new Helpers(this.core, null, priority);
    const relay = helpers.add((core, options) => MAKERS[type](core, options, first, second));
    relay._feed = () => this.pass(id, type, relay);
    this.byId.set(id, helpers);
    relay._start();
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
