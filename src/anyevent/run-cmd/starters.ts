// The ways to start a command. Node reaps its children only when its own loop turns, so on the ev model the
// addon starts and reaps the command.
import type { ChildProcess } from 'node:child_process';
import type { SpawnedWatcher } from 'node-ev';
import { errorCode } from '../../base/errors.js';
import { checkEnvironment } from '../../base/processes.js';
import { statusOf } from '../../base/wait-status.js';
import { driver } from '../detect.js';
import { loadChildProcess, loadEv } from '../lazy.js';
import { child as watchChild } from '../watchers.js';
import type { Command } from './options.js';
import type { Scope, Stdio } from './pipes.js';

export interface Started {
  readonly pid: number;
  /** Null unless Node has started it. */
  readonly child: ChildProcess | null;
  kill(): void;
}

type Stdios = Stdio['forChild'][];
type OnExit = (status: number | null) => void;

/** The failures that `child_process.spawn` reports by an event, and does not throw. */
const LATE_FAILURES: unknown[] = ['EACCES', 'EAGAIN', 'EMFILE', 'ENFILE', 'ENOENT'];

function spawnOnLoop(command: Command, stdio: Stdios, onExit: OnExit): SpawnedWatcher {
  const { file, args, cwd, environment = checkEnvironment('options.env', process.env) } = command;
  const program = { environment, cwd, stdio, detached: false, pty: undefined };
  const spawn = (argv: string[]): SpawnedWatcher =>
    loadEv().defaultLoop._spawnChecked({ ...program, argv }, ({ rstatus }) => onExit(rstatus));
  try {
    return spawn([file, ...args]);
  } catch (error) {
    if (errorCode(error) !== 'ENOEXEC') throw error;
    // As execvp(3) does on the other models, for a script that names no interpreter. The arguments stay as they are.
    return spawn(['/bin/sh', '-c', 'exec "$0" "$@"', file, ...args]);
  }
}

function startOnLoop(scope: Scope, command: Command, stdio: Stdios, onExit: OnExit): Started | null {
  try {
    const watcher = spawnOnLoop(command, stdio, onExit)._workFor(scope);
    scope.defer(() => watcher.stop());
    return { pid: watcher.pid, child: null, kill: () => watcher.kill() };
  } catch (error) {
    if (LATE_FAILURES.includes(errorCode(error))) return null;
    throw error;
  }
}

/** A model that reads a status without reaping leaves a zombie, for as long as it blocks. */
function startByNode(scope: Scope, { file, args, cwd, env }: Command, stdio: Stdios, onExit: OnExit): Started | null {
  const child = loadChildProcess().spawn(file, args, { cwd, env, stdio }).on('error', scope.fail);
  if (child.pid === undefined) return null;
  if (driver().poll === null) {
    child.once('exit', () => onExit(statusOf(child)));
  } else {
    const watcher = watchChild({ pid: child, cb: (_pid, status) => onExit(status) });
    scope.defer(() => watcher.cancel());
  }
  return { pid: child.pid, child, kill: () => child.kill() };
}

/** Null if it could not be started, for a cause that is yet to be found. */
export function startCommand(scope: Scope, command: Command, stdio: Stdios, onExit: OnExit): Started | null {
  return (driver().name === 'ev' ? startOnLoop : startByNode)(scope, command, stdio, onExit);
}
