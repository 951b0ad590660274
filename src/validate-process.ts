// Checks of processes and signals. They need no addon, so the AnyEvent layer shares them.
import type { ChildProcess } from 'node:child_process';
import { outOfRange, wrongType } from './errors.js';
import { checkInteger, MAX_INT32 } from './validate.js';

/** The first two cannot be caught. Returning from a handler of the others repeats the fault for ever. */
const REFUSED_SIGNALS = ['SIGKILL', 'SIGSTOP', 'SIGSEGV', 'SIGBUS', 'SIGFPE', 'SIGILL'];

/** `name` is the full name of `signal`. */
export function checkWatchable(name: string, signal: unknown): void {
  if (REFUSED_SIGNALS.includes(name)) throw outOfRange('signal', `none of ${REFUSED_SIGNALS.join(', ')}`, signal);
}

export function isChildProcess(value: unknown): value is ChildProcess {
  // Required here, as loading it takes longer than loading all of this package.
  return value instanceof require('node:child_process').ChildProcess;
}

export function checkProcess(pid: unknown): number | ChildProcess {
  if (typeof pid === 'number') return checkInteger('pid', pid, 0, MAX_INT32);
  if (!isChildProcess(pid)) throw wrongType('pid', 'a number or a ChildProcess', pid);
  if (pid.pid === undefined) throw outOfRange('pid', 'a ChildProcess that was spawned', pid);
  return pid;
}
