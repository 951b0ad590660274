import type { AsyncResource } from 'node:async_hooks';
import { NONE } from '../../base/constants.js';
import { loopDestroyed } from '../../base/errors.js';
import { EngineLink, engineAddon } from '../../binding/engine-link.js';
import * as layout from '../../binding/layout.js';
import { asyncContext } from '../../core/async-context.js';
import type { Core } from '../../core/core.js';
import type { Loop } from '../../loop/loop.js';
import { CleanupWatcher } from '../../watchers/cleanup.js';
import { Helpers } from '../../watchers/helpers.js';
import { Timeouts } from '../../watchers/timeouts.js';
import { TimerWatcher } from '../../watchers/timer.js';
import { Watcher } from '../../watchers/watcher.js';

/** Beside the ROW_ kinds of the addon: input that was kept is due, or the socket has been idle for too long. */
export const ROW_KEPT = 4;
export const ROW_TIMEOUT = 5;

/** A socket as its engine sees it. */
export interface Member {
  /** Where its rows are to be taken, if not in the loop's own context. */
  readonly _context: AsyncResource | null;
  /** Reads its memory, and returns anything. */
  _touch(): number;
  _takeRow(kind: number, offset: number, length: number): void;
  /** The loop is being destroyed. */
  _evict(error: Error): void;
}

/** Stands for all sockets of a loop in `loop.watchers()`. It is the addon that lets them hold the loop open. */
class SocketsWatcher extends Watcher {
  sockets = 0;

  constructor(core: Core, callback: () => void) {
    super(core, callback);
    this.unref();
  }

  /** Sockets would go on being ready with nobody to serve them, so it stops only with the last. */
  override stop(): this {
    return this;
  }

  _arm(id: number): void {
    engineAddon.setEngineWatcher(this._core.channel.loopId, id);
  }

  _disarm(): void {
    if (this._core.isOpen) engineAddon.setEngineWatcher(this._core.channel.loopId, 0);
  }

  override _describe(): object {
    return { sockets: this.sockets };
  }
}

const engines = new WeakMap<Loop, Engine>();

/** Carries a loop's socket events from the addon's rows to their members, in one pass. */
export class Engine {
  readonly loop: Loop;
  readonly core: Core;
  readonly link: EngineLink;
  /** What the rows point into. */
  readonly input: Buffer;
  /** The first row that has not been taken. */
  nextRow = 0;
  private rowCount = 0;
  /** Whether there were 0, 1 or more corked writes since the last rows, and how often in a row one row led to at most one. */
  private writeCount = 0;
  private loneRounds = 0;
  /** Keeps the compiler from dropping the loads. */
  prefetched = 0;
  private readonly members: (Member | null)[] = [null];
  private readonly watcher: SocketsWatcher;
  private readonly helpers: Helpers;
  private readonly cleanup: CleanupWatcher;
  private timeouts: Timeouts | null = null;
  /** Members that have kept input to pass on, the next one last. */
  private readonly keepers: Member[] = [];

  private constructor(loop: Loop) {
    this.loop = loop;
    this.core = loop._core.ensureOpen();
    this.link = new EngineLink(this.core.channel);
    this.input = Buffer.from(engineAddon.openEngine(this.core.channel.loopId, this.link.tables));
    this.watcher = new SocketsWatcher(this.core, () => this.serve());
    // Low, so that after a stall the input that came in time takes a timeout back.
    this.helpers = new Helpers(this.core, this.watcher, -1);
    this.cleanup = this.helpers.add((core, options) => new CleanupWatcher(core, () => this.evictAll(), options));
  }

  static of(loop: Loop): Engine {
    const engine = engines.get(loop) ?? new Engine(loop);
    engines.set(loop, engine);
    return engine;
  }

  get size(): number {
    return this.watcher.sockets;
  }

  get hasRing(): boolean {
    return this.core.isOpen && engineAddon.hasRing(this.core.channel.loopId);
  }

  /** Keeps the ring open, if one can be had, until `releaseRing`. */
  holdRing(): void {
    engineAddon.addRingUser(this.core.channel.loopId);
    this.core.notifyOuters();
  }

  releaseRing(): void {
    if (this.core.isOpen) engineAddon.removeRingUser(this.core.channel.loopId);
  }

  list(): Member[] {
    return this.members.filter((member) => member !== null);
  }

  /** Returns the member's id. `options` are SOCKET_ flags. */
  add(member: Member, fd: number, options: number, readSize: number): number {
    const { watcher } = this;
    try {
      watcher.start();
      this.cleanup.start();
      const id = engineAddon.addSocket(this.core.channel.loopId, fd, options, readSize);
      this.members[id] = member;
      watcher.sockets++;
      return id;
    } finally {
      this.restIfEmpty();
    }
  }

  remove(id: number): void {
    this.members[id] = null;
    this.timeouts?.delete(id);
    this.watcher.sockets--;
    try {
      if (this.core.isOpen) engineAddon.removeSocket(this.core.channel.loopId, id);
    } finally {
      this.restIfEmpty();
      this.core.notifyOuters();
    }
  }

  /** Gives the member a ROW_TIMEOUT in `seconds`, or with 0 never. */
  setTimeout(id: number, seconds: number): void {
    if (seconds === 0) {
      this.timeouts?.delete(id);
      return;
    }
    this.timeouts ??= new Timeouts(
      (key) => this.give(this.members[key], ROW_TIMEOUT, 0, 0),
      (onEvent) => this.helpers.add((core, options) => new TimerWatcher(core, 0, 0, onEvent, options)),
    );
    this.timeouts.set(id, seconds);
  }

  /** Gives the member a ROW_KEPT soon. */
  revisit(member: Member): void {
    this.keepers.push(member);
    this.watcher._feed(NONE);
  }

  /** Call for each corked write. The answer to a lone request gains nothing by waiting, and its peer loses. */
  shouldSendAtOnce(): boolean {
    this.writeCount = Math.min(this.writeCount + 1, 2);
    return this.writeCount === 1 && this.loneRounds >= layout.LONE_ROUNDS;
  }

  /** Call before the first write is queued. */
  expectWrites(): void {
    this.core.channel.notifyNodeOfWrites();
    this.core.notifyOuters();
  }

  flush(): void {
    if (!this.core.isOpen || !this.core.channel.hasWrites) return;
    this.core.channel.flushWrites();
    this.core.notifyOuters();
  }

  private restIfEmpty(): void {
    if (this.watcher.sockets > 0) return;
    this.keepers.length = 0;
    this.watcher._stop();
    this.cleanup._stop();
  }

  private evictAll(): void {
    for (const member of this.list()) member._evict(loopDestroyed());
  }

  private serve(): void {
    const { link, watcher, keepers } = this;
    const { entries } = link;
    if (this.nextRow === this.rowCount && link.isDue) {
      this.rowCount = engineAddon.fillRows(this.core.channel.loopId);
      this.nextRow = 0;
      this.loneRounds =
        this.rowCount === 1 && this.writeCount <= 1 ? Math.min(this.loneRounds + 1, layout.LONE_ROUNDS) : 0;
      this.writeCount = 0;
    }
    // Pending meanwhile, so that the other rows survive an exception, and come first in a nested run.
    watcher._feed(NONE);
    if (this.nextRow === 0 && this.rowCount > 4) this.prefetch();
    const context = asyncContext.save();
    while (this.nextRow < this.rowCount) {
      const row = this.nextRow++ * layout.ENTRY_INTS;
      const member = this.members[entries[row + layout.ENTRY_SOCKET]];
      this.give(
        member,
        entries[row + layout.ENTRY_KIND],
        entries[row + layout.ENTRY_OFFSET],
        entries[row + layout.ENTRY_LENGTH],
      );
      asyncContext.restore(context);
    }
    if (keepers.length > 0) this.give(keepers.pop() as Member, ROW_KEPT, 0, 0);
    if (watcher.sockets > 0 && (link.isDue || keepers.length > 0)) watcher._feed(NONE);
    else watcher._clearPending();
  }

  /** Among thousands of sockets each member is a cache miss. In a loop this short, the misses overlap. */
  private prefetch(): void {
    const { entries } = this.link;
    let sum = 0;
    for (let row = 0; row < this.rowCount; row++) sum |= this.members[entries[row * layout.ENTRY_INTS]]?._touch() ?? 0;
    this.prefetched = sum;
  }

  private give(member: Member | null, kind: number, offset: number, length: number): void {
    if (member === null) return;
    const context = member._context;
    if (context === null) member._takeRow(kind, offset, length);
    else context.runInAsyncScope(member._takeRow, member, kind, offset, length);
  }
}
