import type { ChildProcess } from 'node:child_process';
import { CHILD, NONE } from '../base/constants.js';
import { errorCode, wrongType } from '../base/errors.js';
import { checkProcess } from '../base/processes.js';
import { checkThis } from '../base/validate.js';
import { exitCodeOf, signalCodeOf } from '../base/wait-status.js';
import { addon, isLinux } from '../binding/addon.js';
import { peekChild, reapedStatus } from '../binding/children.js';
import type { Core } from '../core/core.js';
import { listenForChild } from './child-signals.js';
import { type Child, endOfChanges, findChild, observe, observeAll, observeEnd } from './child-table.js';
import { NativeHelper, Task } from './helpers.js';
import { signalName } from './signal-names.js';
import { type Callback, Watcher } from './watcher.js';

/** Without a pidfd, nothing announces the end of a process that is not our child. macOS announces no continue. */
const POLL_SECONDS = 0.1;
const SHORTAGES: unknown[] = ['EMFILE', 'ENFILE', 'ENOMEM'];

function checkTrace(trace: unknown): boolean {
  if (typeof trace !== 'boolean' && trace !== 0 && trace !== 1) throw wrongType('trace', 'a boolean', trace);
  return Boolean(trace);
}

/**
 * Fires when a process ends, and with `trace` when it stops or continues. `child_process` still gets
 * every exit. The watcher of one process stops when that has ended; one for pid 0 goes on.
 */
export class ChildWatcher<Data = unknown> extends Watcher<Data> {
  private _target: number | ChildProcess = 0;
  private _tracesStops = false;
  private _rpid = 0;
  private _rstatus: number | null = null;
  private readonly _helpers: Watcher[] = [];
  private _unlisten: (() => void) | null = null;

  /** @internal */
  constructor(core: Core, pid: number | ChildProcess, trace: boolean, callback: Callback<ChildWatcher<Data>> | null) {
    super(core, callback);
    this.set(pid, trace);
  }

  /** The process that is watched, or 0 for every child of this thread. */
  get pid(): number {
    const target = checkThis(this, ChildWatcher)._target;
    return typeof target === 'number' ? target : (target.pid as number);
  }

  /** The process that the last event was about. */
  get rpid(): number {
    return checkThis(this, ChildWatcher)._rpid;
  }

  /** The last event's status as wait(2) gives it, or null if that is unknown. */
  get rstatus(): number | null {
    return checkThis(this, ChildWatcher)._rstatus;
  }

  /** The exit code, if the last event was an exit. */
  get exitCode(): number | null {
    return exitCodeOf(checkThis(this, ChildWatcher)._rstatus);
  }

  /** The name of the signal, if the last event was death by one. */
  get signalCode(): string | null {
    return signalCodeOf(checkThis(this, ChildWatcher)._rstatus, signalName);
  }

  /** Changes the process and `trace`, restarting an active watcher. */
  set(pid: number | ChildProcess, trace: boolean): this {
    checkThis(this, ChildWatcher);
    const target = checkProcess(pid);
    const traces = checkTrace(trace);
    const wasActive = this._stopToChange();
    this._target = target;
    this._tracesStops = traces;
    if (wasActive) this._start();
    return this;
  }

  private _report(pid: number, status: number | null): void {
    this._rpid = pid;
    this._rstatus = status;
    this._feed(CHILD);
  }

  private _keep<W extends Watcher>(helper: W): W {
    this._helpers.push(helper);
    return helper;
  }

  /** A task that runs when the child `pid`, or with 0 any child, may have changed. */
  private _onSigchld(pid: number, callback: Callback<Watcher>): Task {
    const task = this._keep(new Task(this._core, this, this.priority, callback));
    this._unlisten = listenForChild(pid, task);
    if (this._tracesStops && !isLinux) task.again(POLL_SECONDS);
    return task;
  }

  private _watchAll(): void {
    let place = endOfChanges();
    const sigchld = this._onSigchld(0, (helper, revents) => {
      if (revents !== NONE) observeAll();
      while (place.next !== null) {
        place = place.next;
        if (!this._tracesStops && !place.isEnd) continue;
        // Each callback reports one change. The helper is fed first, so it runs again right after that callback.
        helper._feed(NONE);
        this._report(place.pid, place.status);
        return;
      }
    });
    sigchld._feed(CHILD);
  }

  private _watchOne(child: Child): void {
    const isOurs = peekChild(child.pid) !== 'not ours';
    let reported: number | null = null;
    const look = (): void => {
      observe(child);
      if (!child.hasEnded && (!this._tracesStops || child.status === reported)) return;
      reported = child.status;
      this._report(child.pid, child.status);
      if (child.hasEnded) this._expire();
    };
    const onExit = (helper: Watcher): void => {
      const canAskKernel = isOurs && helper._isActive();
      observeEnd(child, canAskKernel ? () => reapedStatus(this._core.channel.loopId, helper._id) : () => null);
      look();
    };
    const hasExitWatcher = !child.hasEnded && this._tryExitWatcher(child.pid, onExit);
    if (hasExitWatcher && !this._tracesStops) return;
    const looking = isOurs
      ? this._onSigchld(child.pid, look)
      : this._keep(new Task(this._core, this, this.priority, look));
    if (!isOurs && !hasExitWatcher) looking.again(POLL_SECONDS);
    // The child may have changed already, and then no signal is to come.
    looking.runNext();
  }

  private _tryExitWatcher(pid: number, onExit: Callback<Watcher>): boolean {
    try {
      const start = (id: number): void => addon.startExitWatcher(this._core.channel.loopId, id, pid);
      this._keep(new NativeHelper(this._core, start, onExit)._beginAsHelper(this)).start();
      return true;
    } catch (error) {
      // Kernels and sandboxes have many ways to say that there is no such process, or no pidfd.
      const { syscall } = error as NodeJS.ErrnoException;
      if (syscall === 'pidfd_open' && !SHORTAGES.includes(errorCode(error))) return false;
      throw error;
    }
  }

  /** @internal */
  _findChild(): Child {
    return findChild(this._target);
  }

  /** @internal */
  override get _type(): string {
    return 'child';
  }

  /** @internal */
  _arm(): void {
    if (this._target === 0) this._watchAll();
    else this._watchOne(this._findChild());
  }

  /** @internal */
  _disarm(): void {
    this._unlisten?.();
    this._unlisten = null;
    for (const helper of this._helpers) helper._stop();
    this._helpers.length = 0;
  }

  /** @internal */
  override _describe(): object {
    return { pid: this.pid, trace: this._tracesStops };
  }
}
