import { aborted } from '../../base/errors.js';
import type { Spelled } from '../../base/processes.js';
import { checkBoolean, checkThis } from '../../base/validate.js';
import { addon } from '../../binding/addon.js';
import { peekChild } from '../../binding/children.js';
import type { Core } from '../../core/core.js';
import { ChildWatcher } from '../child.js';
import { type Child, observe, trackOwn } from '../child-table.js';
import { Helpers } from '../helpers.js';
import { checkAnySignal } from '../signal-names.js';
import type { Callback, WatcherOptions } from '../watcher.js';
import { launch } from './launch.js';
import { checkProgram, type SpawnOptions } from './options.js';

/** The child watcher of a program that `spawn` has started. */
export interface SpawnedWatcher<Data = unknown> extends ChildWatcher<Data> {
  /** Our end of each pipe, by the child's number; null where there is none. They are the program's to close. */
  readonly stdio: readonly (number | null)[];
  /** The master of its terminal, or null. It is the program's to close. */
  readonly pty: number | null;
  /** Sends a signal, by default `SIGTERM`. Returns false, and sends none, once the child has been reaped. */
  kill<Name extends string = string>(signal?: Spelled<Name>): boolean;
}

/** Only this thread reaps it, so until then its pid can be nobody else's. */
function isUnreaped(child: Child): boolean {
  return !child.hasEnded && peekChild(child.pid) !== 'not ours';
}

/** Watches a child that only we reap. If it is stopped too early, it leaves a hidden watcher to do that. */
class Reaping<Data = unknown> extends ChildWatcher<Data> {
  protected _child: Child | null = null;
  /** The loop that takes over if this one is destroyed. */
  private readonly _heir: Core;
  private _hasReaper = false;

  constructor(core: Core, heir: Core, callback: Callback<never> | null, options: WatcherOptions<Data>) {
    super(core, 0, false, callback, { ...options, start: false });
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
      const helpers = new Helpers(this._core.isOpen ? this._core : heir, null);
      const reaper = helpers.add((core, options) => new Reaping(core, heir, null, options))._take(child);
      // A start that fails would otherwise try another, without end.
      reaper._hasReaper = true;
      reaper.start()._hasReaper = false;
      this._hasReaper = true;
    } catch {
      // Out of descriptors. Stopping must work all the same.
    }
  }
}

class Spawned<Data> extends Reaping<Data> implements SpawnedWatcher<Data> {
  readonly stdio: readonly (number | null)[];
  readonly pty: number | null;
  private readonly _file: string;

  constructor(
    core: Core,
    heir: Core,
    argv: readonly string[],
    options: SpawnOptions<Data>,
    callback: Callback<never> | null,
  ) {
    const program = checkProgram(argv, options);
    const { start = true, priority, keepalive, data, signal } = options;
    super(core, heir, callback, { priority, keepalive, data, signal });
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

  override get _type(): string {
    return 'spawn';
  }

  override _describe(): object {
    return { pid: this.pid, path: this._file };
  }
}

/** @internal `heir` reaps the child if the loop is destroyed first. */
export function spawn<Data>(
  core: Core,
  heir: Core,
  argv: readonly string[],
  options: SpawnOptions<Data>,
  callback: Callback<SpawnedWatcher<Data>> | null,
): SpawnedWatcher<Data> {
  return new Spawned(core, heir, argv, options, callback);
}
