import { addon, type LoopId } from './addon.js';
import { CHILD_NOT_OURS, CHILD_UNCHANGED } from './layout.js';

/** The wait status of a child's latest change, without reaping it. */
export function peekChild(pid: number): number | 'unchanged' | 'not ours' {
  const status = addon.peekChild(pid);
  if (status === CHILD_UNCHANGED) return 'unchanged';
  return status === CHILD_NOT_OURS ? 'not ours' : status;
}

/** The wait status that the kernel kept for the exit watcher `id`, or null. */
export function reapedStatus(loop: LoopId, id: number): number | null {
  const status = addon.reapedStatus(loop, id);
  return status === CHILD_NOT_OURS ? null : status;
}
