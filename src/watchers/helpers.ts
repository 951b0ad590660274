import type { LoopId } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

/** Calls the constructor of a watcher with what it is given. */
type Make<W> = (core: Core, options: WatcherOptions) => W;
type StartNative = (loop: LoopId, id: number) => void;

/** A watcher of no kind: it fires when it is fed, or when the native watcher that it starts does. */
class Relay extends Watcher {
  private readonly startNative: StartNative | null;

  constructor(
    core: Core,
    startNative: StartNative | null,
    callback: Callback<Watcher> | null,
    options: WatcherOptions,
  ) {
    super(core, callback);
    this.startNative = startNative;
    this._begin(options);
  }

  _arm(id: number): void {
    this.startNative?.(this._core.channel.loopId, id);
  }

  _disarm(id: number): void {
    if (this.startNative !== null) this._core.channel.stopWatcher(id);
  }
}

const groups = new WeakMap<Watcher, Helpers>();

/**
 * The watchers that work for another, their owner. The program never sees them: they are not listed, hold
 * nothing open, and what they throw counts as the owner's. They have its priority and stop together.
 */
export class Helpers {
  private readonly core: Core;
  private readonly owner: Watcher | null;
  private readonly priority: number | undefined;
  private readonly members = new Set<Watcher>();

  /** There is no `owner` if they serve many watchers at once. `priority` replaces the owner's. */
  constructor(core: Core, owner: Watcher | null, priority?: number) {
    this.core = core;
    this.owner = owner;
    this.priority = priority;
  }

  static includes(watcher: Watcher): boolean {
    return groups.has(watcher);
  }

  /** The watcher that the program knows: `watcher` itself, or the one that it works for. */
  static ownerOf(watcher: Watcher): Watcher {
    const owner = groups.get(watcher)?.owner;
    return owner ? Helpers.ownerOf(owner) : watcher;
  }

  /** Makes a helper, and leaves it stopped. */
  add<W extends Watcher>(make: Make<W>): W {
    const priority = this.priority ?? this.owner?.priority;
    const helper = make(this.core, { start: false, keepalive: false, priority })._workFor(this.owner);
    groups.set(helper, this);
    this.members.add(helper);
    return helper;
  }

  start<W extends Watcher>(make: Make<W>): W {
    return this.add(make).start();
  }

  /** Makes a helper that fires only when it is fed. */
  addTask(callback: Callback<Watcher> | null): Watcher {
    return this.add((core, options) => new Relay(core, null, callback, options));
  }

  /** Starts a helper that fires with the native watcher which `startNative` starts under its id. */
  startNative(startNative: StartNative, callback: Callback<Watcher>): Watcher {
    return this.start((core, options) => new Relay(core, startNative, callback, options));
  }

  /** Stops one helper, and lets go of it. */
  remove(helper: Watcher): void {
    helper._stop();
    this.members.delete(helper);
  }

  /** Stops them all, and lets go of them. */
  stop(): void {
    for (const helper of this.members) this.remove(helper);
  }
}
