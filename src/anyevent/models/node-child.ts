// Node reports the exit of a process only if it has a ChildProcess for it.
import type { ChildProcess } from 'node:child_process';
import { exists, runningChild, runningChildren } from '../../base/processes.js';
import { statusOf } from '../../base/wait-status.js';
import { unsupported } from '../checks.js';
import type { Stoppable } from '../guard.js';
import { loadChannels } from '../lazy.js';
import { listenTo } from '../shared-listeners.js';
import { holdingProcess, soon } from './node-timers.js';

type OnExit = (pid: number, status: number | null) => void;

function watchOne(child: ChildProcess, onExit: OnExit): Stoppable {
  const report = (): void => onExit(child.pid as number, statusOf(child));
  if (statusOf(child) !== null) return soon(report);
  return holdingProcess(listenTo(child, 'exit', report));
}

/** Reports the exit of each child, present or future, until the result is called. */
function followAll(onExit: OnExit): () => void {
  const watched = new Set<ChildProcess>();
  function report(this: ChildProcess): void {
    watched.delete(this);
    onExit(this.pid as number, statusOf(this));
  }
  // A process that could not be spawned closes without an exit.
  function forget(this: ChildProcess): void {
    watched.delete(this);
  }
  const add = (child: ChildProcess): unknown => watched.add(child.once('exit', report).once('close', forget));
  const onSpawn = (message: unknown): unknown => add((message as { process: ChildProcess }).process);

  runningChildren().forEach(add);
  loadChannels().subscribe('child_process', onSpawn);
  return () => {
    loadChannels().unsubscribe('child_process', onSpawn);
    for (const child of watched) child.off('exit', report).off('close', forget);
  };
}

/** The watchers of every child share one `followAll`. */
const watchersOfAll = new Set<OnExit>();
let stopFollowing: (() => void) | undefined;

function reportToAll(pid: number, status: number | null): void {
  for (const onExit of [...watchersOfAll]) if (watchersOfAll.has(onExit)) onExit(pid, status);
}

function watchAll(onExit: OnExit): Stoppable {
  if (watchersOfAll.size === 0) stopFollowing = followAll(reportToAll);
  watchersOfAll.add(onExit);
  return holdingProcess(() => {
    if (watchersOfAll.delete(onExit) && watchersOfAll.size === 0) stopFollowing?.();
  });
}

export function watchChild(target: number | ChildProcess, onExit: OnExit): Stoppable {
  if (target === 0) return watchAll(onExit);
  if (typeof target !== 'number') return watchOne(target, onExit);
  const child = runningChild(target);
  if (child !== undefined) return watchOne(child, onExit);
  if (!exists(target)) return soon(() => onExit(target, null));
  throw unsupported('node', `watch process ${target}: it finds no ChildProcess for it. Pass that in place of the pid`);
}
