import { aborted } from '../../base/errors.js';
import type { Spelled } from '../../base/processes.js';
import { checkBoolean, checkThis } from '../../base/validate.js';
import { addon } from '../../binding/addon.js';
import { peekChild } from '../../binding/children.js';
import type { Core } from '../../core/core.js';
import { ChildWatcher } from '../child.js';
import { type Child, observe, trackOwn } from '../child-table.js';
import { checkAnySignal } from '../signal-names.js';
import type { Callback } from '../watcher.js';
import { launch } from './launch.js';
import type { Program, SpawnOptions } from './options.js';

/** The child watcher of a program that `spawn` has started. */
export interface SpawnedWatcher<Data = unknown> extends ChildWatcher<Data> {
  /** Our end of each pipe, by the child's number; null where there is none. They are the program's to close. */
  readonly stdio: readonly (number | null)[];
  /** The master of its terminal, or null. It is the program's to close. */
  readonly pty: number | null;
  /** Sends a signal, by default `SIGTERM`. Returns false, and sends none, once the child has been reaped. */
  kill<Name extends string = string>(signal?: Spelled<Name>): boolean;
}

/** Only this thread reaps the child, so until then its pid cannot be reused. */
function isUnreaped(child: Child): boolean {
  return !child.hasEnded && peekChild(child.pid) !== 'not ours';
}

/** Watches a child that only we reap. If it is stopped too early, it leaves a hidden watcher to do that. */
class Reaping<Data = unknown> extends ChildWatcher<Data> {
  protected _child: Child | null = null;
  /** The loop that reaps the child if the watcher's own loop is destroyed. */
  private readonly _heir: Core;
  private _hasReaper = false;

  constructor(core: Core, heir: Core, callback: Callback<never> | null) {
    super(core, 0, false, callback);
    this._heir = heir;
  }

  protected _take(child: Child): this {
    this._child = child;
    return this.set(child.pid, false);
  }

  override _findChild(): Child {
    return this._child?.pid === this.pid ? this._child : super._findChild();
  }

  override _disarm(): void {
    super._disarm();
    this._ensureReaper();
  }

  protected _ensureReaper(): void {
    const { _child: child, _heir: heir } = this;
    if (child === null || this._hasReaper || !isUnreaped(child)) return;
    try {
      const reaper = new Reaping(this._core.isOpen ? this._core : heir, heir, null)._beginAsHelper(null)._take(child);
      // A failed start disarms the reaper, which would otherwise make another reaper, without end.
      reaper._hasReaper = true;
      reaper.start()._hasReaper = false;
      this._hasReaper = true;
    } catch {
      // Out of descriptors. Stopping must work all the same.
    }
  }
}

/** @internal */
export class Spawned<Data> extends Reaping<Data> implements SpawnedWatcher<Data> {
  readonly stdio: readonly (number | null)[];
  readonly pty: number | null;
  private readonly _file: string;
  private _endCommand: (() => void) | undefined;

  /** `heir` reaps the child if the loop is destroyed first. Of `options`, only those of the watcher are read. */
  constructor(core: Core, heir: Core, program: Program, options: SpawnOptions<Data>, callback: Callback<never> | null) {
    super(core, heir, callback);
    const { start = true, priority, keepalive, data, signal } = options;
    this._begin({ start: false, priority, keepalive, data, signal });
    checkBoolean('options.start', start);
    if (signal?.aborted) throw aborted(signal);
    const { pid, stdio, pty } = launch(program);
    this.stdio = stdio;
    this.pty = pty;
    this._file = program.argv[0];
    const child = trackOwn(pid);
    try {
      if (start) this._take(child).start();
      else this._take(child)._ensureReaper();
    } catch (error) {
      for (const fd of [...stdio, pty]) if (fd !== null) addon.close(fd);
      for (this.kill('SIGKILL'); isUnreaped(child); observe(child)) addon.sleep(0.001);
      throw error;
    }
  }

  kill(signal: string | number = 'SIGTERM'): boolean {
    const child = checkThis(this, Spawned, 'SpawnedWatcher')._child as Child;
    const signum = signal === 0 ? 0 : checkAnySignal(signal);
    return isUnreaped(child) && process.kill(child.pid, signum);
  }

  override _arm(): void {
    super._arm();
    this._endCommand = this._core.outsideWork.beginCommand();
  }

  override _disarm(): void {
    this._endCommand?.();
    super._disarm();
  }

  override get _type(): string {
    return 'spawn';
  }

  override _describe(): object {
    return { pid: this.pid, path: this._file };
  }
}
