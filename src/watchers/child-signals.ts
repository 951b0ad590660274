// Passes SIGCHLD on to the child watchers of a loop, at a cost that does not grow with the number of children.
//
// A signal names one child, which is looked at straight away. But the kernel merges signals that come together, so each
// must also be followed by a sweep over all children. With many children, one sweep serves many signals.
import { CHILD, MAXPRI } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { countUnreaped, observePid } from './child-table.js';
import { Task } from './helpers.js';
import { SignalWatcher } from './signal.js';

const ANY_CHILD = 0;
/** Up to this many children, every signal has a sweep of its own. */
const FEW_CHILDREN = 32;
/** How long a sweep is put off, for each child. That is many times as long as the sweep takes. */
const SECONDS_PER_CHILD = 40e-6;
/** The addon remembers no more deliveries than this. */
const REMEMBERED_SIGNALS = 256;

const hubs = new WeakMap<Core, ChildSignals>();

class ChildSignals {
  private readonly core: Core;
  private readonly tasks = new Map<number, Set<Task>>();
  private readonly sigchld: SignalWatcher;
  private readonly laterSweep: Task;
  private nextSignal = addon.countChildSignals();

  constructor(core: Core) {
    this.core = core;
    this.laterSweep = new Task(core, null, MAXPRI, () => this.sweep());
    this.sigchld = new SignalWatcher(core, 'SIGCHLD', () => this.onSignal())._beginAsHelper(null, MAXPRI).start();
  }

  add(pid: number, task: Task): void {
    this.tasks.set(pid, (this.tasks.get(pid) ?? new Set<Task>()).add(task));
  }

  remove(pid: number, task: Task): void {
    const tasks = this.tasks.get(pid);
    if (!tasks?.delete(task)) return;
    if (tasks.size === 0) this.tasks.delete(pid);
    if (this.tasks.size > 0) return;
    hubs.delete(this.core);
    this.laterSweep._stop();
    this.sigchld._stop();
  }

  private onSignal(): void {
    const end = addon.countChildSignals();
    const signals = Math.min((end - this.nextSignal) >>> 0, REMEMBERED_SIGNALS);
    this.nextSignal = end;
    const children = this.tasks.size + (this.tasks.has(ANY_CHILD) ? countUnreaped() : 0);
    // On a fake clock, a later sweep might never come.
    if (children <= FEW_CHILDREN || this.core.clock !== null) {
      this.sweep();
      return;
    }
    for (let age = signals; age > 0; age--) this.lookAt(addon.childOfSignal((end - age) >>> 0));
    if (!this.laterSweep._isActive()) this.laterSweep.runIn(children * SECONDS_PER_CHILD);
  }

  private lookAt(pid: number): void {
    if (this.tasks.has(ANY_CHILD)) observePid(pid);
    for (const task of this.tasks.get(pid) ?? []) task.runNext();
    for (const task of this.tasks.get(ANY_CHILD) ?? []) task.runNext();
  }

  private sweep(): void {
    // Newest first, so that the oldest is invoked first.
    for (const tasks of [...this.tasks.values()].reverse()) {
      for (const task of [...tasks].reverse()) task._feed(CHILD);
    }
  }
}

/**
 * Runs `task` whenever the child `pid` may have changed, until the returned function is called. For pid 0, the task gets
 * `CHILD` if it has to look at all children, and no event if the child table has the news already.
 */
export function listenForChild(pid: number, task: Task): () => void {
  const hub = hubs.get(task._core) ?? new ChildSignals(task._core);
  hubs.set(task._core, hub);
  hub.add(pid, task);
  return () => hub.remove(pid, task);
}
