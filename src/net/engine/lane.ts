import type { AsyncResource } from 'node:async_hooks';
import { MINPRI, NONE } from '../../base/constants.js';
import { MANY_SUBJECTS, type Subject } from '../../base/tracing.js';
import { type EngineLink, engineAddon } from '../../binding/engine-link.js';
import * as layout from '../../binding/layout.js';
import type { Core } from '../../core/core.js';
import { Timeouts } from '../../watchers/timeouts.js';
import { Watcher } from '../../watchers/watcher.js';

/** Two kinds of row that JavaScript adds to the addon's: kept input can be passed on; the socket has timed out. */
export const ROW_KEPT = 4;
export const ROW_TIMEOUT = 5;

/** A socket as its engine sees it. */
export interface Member extends Subject {
  readonly _holdsLoop: boolean;
  /** The async context in which it takes its rows. Null for the loop's own. */
  readonly _context: AsyncResource | null;
  _takeRow(kind: number, offset: number, length: number): void;
  /** The loop is being destroyed. */
  _abort(error: Error): void;
}

function takeRow(this: Member, kind: number, offset: number = 0, length: number = 0): void {
  const context = this._context;
  if (context === null) this._takeRow(kind, offset, length);
  else context.runInAsyncScope(this._takeRow, this, kind, offset, length);
}

function takeRowAt(this: Member, entries: Int32Array, row: number): void {
  const kind = entries[row + layout.ENTRY_KIND];
  takeRow.call(this, kind, entries[row + layout.ENTRY_OFFSET], entries[row + layout.ENTRY_LENGTH]);
}

/** Stands for all sockets of one priority in `loop.watchers()`. It is not keepalive: the addon counts the sockets. */
class SocketsWatcher extends Watcher {
  sockets = 0;
  private readonly level: number;

  constructor(core: Core, level: number, callback: () => void) {
    super(core, callback);
    this.level = level;
    this._workFor(MANY_SUBJECTS).unref().priority = level + MINPRI;
  }

  /** The program cannot stop it: the sockets would stay ready, with nobody to serve them. */
  override stop(): this {
    return this;
  }

  _arm(id: number): void {
    engineAddon.setEngineWatcher(this._core.channel.loopId, this.level, id);
  }

  _disarm(): void {
    if (this._core.isOpen) engineAddon.setEngineWatcher(this._core.channel.loopId, this.level, 0);
  }

  override _describe(): object {
    return { sockets: this.sockets };
  }
}

/** Carries the socket events of one priority level from the addon's rows to their members, in one pass. */
export class Lane {
  readonly level: number;
  readonly watcher: SocketsWatcher;
  /** The first row that has not been taken. */
  nextRow = 0;
  private rowCount = 0;
  private readonly core: Core;
  private readonly link: EngineLink;
  /** The members of all lanes, by id. */
  private readonly members: (Member | null)[];
  /** Members that have kept input to pass on, the next one last. */
  private readonly revisits: Member[] = [];
  private timeouts: Timeouts | null = null;

  constructor(core: Core, link: EngineLink, members: (Member | null)[], level: number) {
    this.core = core;
    this.link = link;
    this.members = members;
    this.level = level;
    this.watcher = new SocketsWatcher(core, level, () => this.serve());
  }

  /** Gives the member a ROW_KEPT soon. */
  revisit(member: Member): void {
    this.revisits.push(member);
    this.watcher._feed(NONE);
  }

  /** Gives the member a ROW_TIMEOUT in `seconds`, or with null never. */
  setTimeout(id: number, seconds: number | null): void {
    if (seconds === null) {
      this.timeouts?.delete(id);
      return;
    }
    const { core, watcher, members } = this;
    this.timeouts ??= new Timeouts(
      core,
      (key) => members[key] && core.dispatcher.call(watcher, members[key], takeRow, ROW_TIMEOUT),
      { priority: watcher.priority, keepalive: false },
      watcher,
    );
    this.timeouts.set(id, seconds);
  }

  remainingTimeout(id: number): number | null {
    return this.timeouts?.remaining(id) ?? null;
  }

  stop(): void {
    this.revisits.length = 0;
    this.watcher._stop();
  }

  private serve(): void {
    const { core, link, level, watcher, revisits, members } = this;
    const { entries } = link;
    if (this.nextRow === this.rowCount && link.isDue(level)) {
      this.rowCount = engineAddon.fillRows(core.channel.loopId, level);
      this.nextRow = 0;
    }
    // The watcher stays pending meanwhile, so that the other rows survive an exception, and come first in a nested run.
    watcher._feed(NONE);
    while (this.nextRow < this.rowCount) {
      const row = (level * layout.MAX_ROWS + this.nextRow++) * layout.ENTRY_INTS;
      const member = members[entries[row + layout.ENTRY_SOCKET]];
      if (member !== null) core.dispatcher.call(watcher, member, takeRowAt, entries, row);
      if (this.nextRow < this.rowCount || revisits.length > 0) core.dispatcher.preemptBetweenCalls(level);
    }
    if (revisits.length > 0) core.dispatcher.call(watcher, revisits.pop() as Member, takeRow, ROW_KEPT);
    if (watcher._isActive() && (link.isDue(level) || revisits.length > 0)) watcher._feed(NONE);
    else watcher._clearPending();
  }
}
