import { writeSync } from 'node:fs';
import { inspect } from 'node:util';
import { runExitActions } from '../base/at-exit.js';
import { announceFork } from '../base/fork-event.js';
import { checkFunction, checkInteger } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { traceFile } from '../core/trace-file.js';
import { defaultLoop } from '../loop/loop.js';
import { ChildWatcher } from '../watchers/child.js';
import { becomeChild, reapOwn, trackOwn } from '../watchers/child-table.js';
import { warnOfAsyncWork } from './fork-warning.js';

const STDERR = 2;

function exit(code: unknown): never {
  runExitActions();
  traceFile?.end();
  return addon.exitNow(code === undefined ? 0 : checkInteger('the exit code', code, 0, 255));
}

function runChild(main: () => unknown, pid: number): never {
  try {
    becomeChild(pid);
    const warnOfPendingWork = warnOfAsyncWork();
    // Node's own `exit` would run the parent's 'exit' listeners, then wait for threads that are gone.
    process.exit = (code) => {
      warnOfPendingWork();
      return exit(code ?? undefined);
    };
    announceFork();
    const result = main();
    warnOfPendingWork(result);
    exit(result);
  } catch (error) {
    try {
      writeSync(STDERR, `${inspect(error)}\n`);
    } finally {
      addon.exitNow(1);
    }
  }
}

function reapWhenEnded(pid: number): void {
  trackOwn(pid);
  try {
    new ChildWatcher(defaultLoop._core, pid, false, null)._beginAsHelper(null).start();
  } catch {
    // Out of descriptors. The caller must still get the pid; the next fork reaps the child.
  }
}

/**
 * Calls fork(2). The child runs `main` and exits with the code that it returns: 0 for none, 1 if it throws.
 *
 * In the child, only synchronous code and a blocking `run()` work. Node's loop, promises and threads
 * never come back. Read `docs/fork.md` first.
 *
 * @returns The child's pid, for a child watcher. The child is reaped whether it is watched or not.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing is welcome
export function forkProcess(main: () => number | void): number {
  checkFunction('main', main);
  reapOwn();
  // The child gets its own pid, negated.
  const pid = addon.fork();
  if (pid < 0) runChild(main, -pid);
  reapWhenEnded(pid);
  return pid;
}
