// The ways to start a command. Node reaps its children only when its own loop turns, so on the ev model the
// addon starts and reaps the command.
import type { ChildProcess } from 'node:child_process';
import { checkEnvironment } from '../../base/processes.js';
import { statusOf } from '../../base/wait-status.js';
import { driver } from '../detect.js';
import { loadChildProcess, loadEv } from '../lazy.js';
import { child as watchChild } from '../watchers.js';
import type { Command } from './options.js';
import type { PipeEnds, Scope, Stdio } from './pipes.js';
import { fromNode, fromSpawn } from './spawn-failure.js';

export interface Started extends PipeEnds {
  readonly pid: number;
  /** Returns whether the signal was sent. It is not if the command has been reaped, or has become another user's. */
  kill(signal: NodeJS.Signals): boolean;
}

type Stdios = Stdio['forChild'][];
type OnExit = (status: number | null) => void;

function tryKill(kill: () => boolean): boolean {
  try {
    return kill();
  } catch {
    return false;
  }
}

function startOnLoop(scope: Scope, command: Command, stdio: Stdios, onExit: OnExit): Started {
  const { file, args, cwd, uid, gid, environment = checkEnvironment('options.env', process.env) } = command;
  const program = { argv: [file, ...args], environment, cwd, uid, gid, stdio, detached: false, pty: undefined };
  try {
    const watcher = loadEv()
      .defaultLoop._spawnChecked(program, ({ rstatus }) => onExit(rstatus))
      ._workFor(scope);
    scope.defer(() => watcher.stop());
    return { pid: watcher.pid, child: null, fds: watcher.stdio, kill: (signal) => tryKill(() => watcher.kill(signal)) };
  } catch (error) {
    throw fromSpawn(error as Error, command);
  }
}

function spawnByNode(command: Command, stdio: Stdios): ChildProcess {
  const { file, args, cwd, env, uid, gid } = command;
  try {
    return loadChildProcess().spawn(file, args, { cwd, env, uid, gid, stdio });
  } catch (error) {
    throw fromNode(error, command);
  }
}

/** A model that reads a status without reaping leaves a zombie, for as long as it blocks. */
function startByNode(scope: Scope, command: Command, stdio: Stdios, onExit: OnExit): Started | null {
  const child = spawnByNode(command, stdio);
  // Once the command runs, the only error is that of a refused signal, which `kill` returns too.
  child.on('error', (error) => child.pid === undefined && scope.fail(fromNode(error, command)));
  if (child.pid === undefined) return null;
  if (driver().poll === null) {
    child.once('exit', () => onExit(statusOf(child)));
  } else {
    const watcher = watchChild({ pid: child, cb: (_pid, status) => onExit(status) });
    scope.defer(() => watcher.cancel());
  }
  return { pid: child.pid, child, fds: [], kill: (signal) => child.kill(signal) };
}

/** Null if it could not be started, for a cause that is yet to be found. */
export function startCommand(scope: Scope, command: Command, stdio: Stdios, onExit: OnExit): Started | null {
  return (driver().name === 'ev' ? startOnLoop : startByNode)(scope, command, stdio, onExit);
}
