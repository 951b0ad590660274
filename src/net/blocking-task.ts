import { MINPRI } from '../base/constants.js';
import type { Core } from '../core/core.js';
import { runStack } from '../core/run-stack.js';
import { Task } from '../watchers/helpers.js';

interface Job {
  isNeeded(): boolean;
  /** Says when `task` is to run. It may have been scheduled already. */
  schedule(task: Task, core: Core): void;
  run(task: Task, core: Core): void;
}

/**
 * Has `job` done by whichever loop is in the innermost blocking run, and by none while Node's loop runs. Call the
 * result whenever the job may have become needed.
 */
export function inBlockingRuns(job: Job): () => void {
  const tasks = new WeakMap<Core, Task>();
  let current: Task | null = null;

  function taskOf(core: Core): Task {
    const task: Task = tasks.get(core) ?? new Task(core, null, MINPRI, () => job.run(task, core));
    tasks.set(core, task);
    return task;
  }

  function review(): void {
    const core = runStack.blocking as Core | null;
    if (core === null || !core.isOpen || core.isDestroying || !job.isNeeded()) return;
    current ??= taskOf(core);
    job.schedule(current, core);
  }

  runStack.blockingListeners.push(() => {
    current?.stop();
    current = null;
    review();
  });
  return review;
}
