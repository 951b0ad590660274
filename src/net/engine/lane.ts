import type { AsyncResource } from 'node:async_hooks';
import { MINPRI, NONE } from '../../base/constants.js';
import type { Subject } from '../../base/tracing.js';
import { type EngineLink, engineAddon } from '../../binding/engine-link.js';
import * as layout from '../../binding/layout.js';
import { asyncContext } from '../../core/async-context.js';
import type { Core } from '../../core/core.js';
import type { Insight } from '../../core/insight.js';
import { Helpers } from '../../watchers/helpers.js';
import { Timeouts } from '../../watchers/timeouts.js';
import { TimerWatcher } from '../../watchers/timer.js';
import { Watcher } from '../../watchers/watcher.js';

/** Beside the ROW_ kinds of the addon: input that was kept is due, or the socket has been idle for too long. */
export const ROW_KEPT = 4;
export const ROW_TIMEOUT = 5;

/** A socket as its engine sees it. */
export interface Member extends Subject {
  readonly _holdsLoop: boolean;
  /** Where its rows are to be taken, if not in the loop's own context. */
  readonly _context: AsyncResource | null;
  _takeRow(kind: number, offset: number, length: number): void;
  /** The loop is being destroyed. */
  _abort(error: Error): void;
}

function giveRow(insight: Insight, member: Member | null, kind: number, offset: number, length: number): void {
  if (member === null) return;
  const context = member._context;
  insight.calling(member);
  if (context === null) member._takeRow(kind, offset, length);
  else context.runInAsyncScope(member._takeRow, member, kind, offset, length);
  insight.called();
}

/** Stands for all sockets of one priority in `loop.watchers()`. It is the addon that lets them hold the loop open. */
class SocketsWatcher extends Watcher {
  sockets = 0;
  private readonly level: number;

  constructor(core: Core, level: number, callback: () => void) {
    super(core, callback);
    this.level = level;
    this._workFor(null).unref().priority = level + MINPRI;
  }

  /** Sockets would go on being ready with nobody to serve them, so it stops only with the last. */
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
  /** By id, of all lanes. */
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
    const { core } = this;
    this.timeouts ??= new Timeouts(
      (key) => giveRow(core.insight, this.members[key], ROW_TIMEOUT, 0, 0),
      (onEvent) => new Helpers(core, this.watcher).add((_, options) => new TimerWatcher(core, 0, 0, onEvent, options)),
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
    // Pending meanwhile, so that the other rows survive an exception, and come first in a nested run.
    watcher._feed(NONE);
    const context = asyncContext.save();
    while (this.nextRow < this.rowCount) {
      const row = (level * layout.MAX_ROWS + this.nextRow++) * layout.ENTRY_INTS;
      giveRow(
        core.insight,
        members[entries[row + layout.ENTRY_SOCKET]],
        entries[row + layout.ENTRY_KIND],
        entries[row + layout.ENTRY_OFFSET],
        entries[row + layout.ENTRY_LENGTH],
      );
      asyncContext.restore(context);
      if (core.preemption.isOn && (this.nextRow < this.rowCount || revisits.length > 0))
        core.preemption.betweenCallbacks(level);
    }
    if (revisits.length > 0) giveRow(core.insight, revisits.pop() as Member, ROW_KEPT, 0, 0);
    if (watcher._isActive() && (link.isDue(level) || revisits.length > 0)) watcher._feed(NONE);
    else watcher._clearPending();
  }
}
