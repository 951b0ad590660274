// Ends a command with all that it has started. A process group would be simpler, but a command in a group of its own
// gets no Ctrl-C and cannot ask for a password.
import { readdirSync, readFileSync } from 'node:fs';
import { loadChildProcess } from '../lazy.js';
import type { Started } from './starters.js';

const PGREP_TIMEOUT_MS = 1000;

function listChildren(pid: number): string {
  if (process.platform !== 'linux') {
    const options = { encoding: 'latin1', timeout: PGREP_TIMEOUT_MS } as const;
    return loadChildProcess().spawnSync('/usr/bin/pgrep', ['-P', String(pid)], options).stdout;
  }
  const ofThread = (thread: string): string =>
    attempt(() => readFileSync(`/proc/${pid}/task/${thread}/children`, 'latin1')) ?? '';
  return readdirSync(`/proc/${pid}/task`).map(ofThread).join(' ');
}

/** A process or thread may be gone at any moment, or be another user's. */
function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Sends `SIGKILL` to the command and to its descendants. Returns whether the command itself got it. */
export function killTree(command: Started): boolean {
  // Each is stopped before its children are listed, so that it starts no more, and frees no pid by reaping one.
  if (!command.kill('SIGSTOP')) return false;
  const tree = [command.pid];
  for (const parent of tree) {
    for (const pid of attempt(() => listChildren(parent))?.match(/\d+/g) ?? []) {
      if (attempt(() => process.kill(Number(pid), 'SIGSTOP'))) tree.push(Number(pid));
    }
  }
  for (const pid of tree.slice(1).reverse()) attempt(() => process.kill(pid, 'SIGKILL'));
  return command.kill('SIGKILL');
}
