// Ties what has a descriptor open to the life of its loop and of its thread.
import { closeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { errorCode, loopDestroyed, wrongType } from '../base/errors.js';
import { MANY_SUBJECTS } from '../base/tracing.js';
import { addon } from '../binding/addon.js';
import { defaultLoop, Loop } from '../loop/loop.js';
import type { CleanupWatcher } from '../watchers/cleanup.js';
import { close } from './descriptors.js';

/** Whatever has to close when its loop is destroyed. It is one of the loop's resources from `track` until `untrack`. */
export interface Resource {
  /** The loop is being destroyed. */
  onLoopDestroyed(error: Error): void;
}

interface Tracker {
  readonly resources: Set<Resource>;
  readonly cleanup: CleanupWatcher;
}

const trackers = new WeakMap<Loop, Tracker>();

export function checkLoop(loop: unknown = defaultLoop): Loop {
  if (!(loop instanceof Loop)) throw wrongType('options.loop', 'a Loop', loop);
  if (loop.destroyed || loop._core.isDestroying) throw loopDestroyed();
  return loop;
}

function openTracker(loop: Loop): Tracker {
  const abortAll = () => {
    for (const resource of tracker.resources) resource.onLoopDestroyed(loopDestroyed());
  };
  const tracker: Tracker = { resources: new Set(), cleanup: loop.cleanup(abortAll)._workFor(MANY_SUBJECTS) };
  trackers.set(loop, tracker);
  return tracker;
}

export function track(loop: Loop, resource: Resource): void {
  if (loop !== defaultLoop) (trackers.get(loop) ?? openTracker(loop)).resources.add(resource);
}

export function untrack(loop: Loop, resource: Resource): void {
  const tracker = trackers.get(loop);
  if (tracker?.resources.delete(resource) && tracker.resources.size === 0) {
    tracker.cleanup.stop();
    trackers.delete(loop);
  }
}

/** The main thread's default loop lasts as long as the process. A destroyed loop has closed what it owned. */
function keepsRecord(loop: Loop): boolean {
  return !(isMainThread && loop === defaultLoop) && !loop.destroyed;
}

/** Has `fd` closed if the loop is collected, or its thread ends, before `disown` or `closeOwned`. */
export function own(loop: Loop, fd: number): void {
  if (keepsRecord(loop)) addon.own(loop._core.ensureOpen().channel.loopId, fd);
}

export function disown(loop: Loop, fd: number): void {
  if (keepsRecord(loop)) addon.disown(loop._core.channel.loopId, fd);
}

/**
 * A worker remembers what it opened with `fs`, and at its end closes those numbers, whoever has them by
 * then. Only a close through `fs` makes it forget one. That close warns of a number that the worker did
 * not know, and there is no way to ask first.
 */
function closeThroughFs(fd: number): void {
  const { emitWarning } = process;
  addon.beforeClose(fd);
  process.emitWarning = () => {};
  try {
    closeSync(fd);
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** A descriptor that the program has closed already is no failure. */
export function closeOwned(loop: Loop, fd: number, isSocket: boolean = true): void {
  if (loop.destroyed) return;
  disown(loop, fd);
  try {
    if (isSocket || isMainThread) close(fd);
    else closeThroughFs(fd);
  } catch (error) {
    if (errorCode(error) !== 'EBADF') throw error;
  }
}
