import { codedError } from '../../base/errors.js';
import { addon } from '../../binding/addon.js';
import { SESSION_NEW, SESSION_SAME, SESSION_TERMINAL } from '../../binding/layout.js';
import type { Program } from './options.js';

/** A program that has been started, and our ends of its pipes and terminal. */
export interface Launched {
  readonly pid: number;
  readonly stdio: (number | null)[];
  readonly pty: number | null;
}

const DEFAULT_PATH = '/usr/bin:/bin';
const NONE = -1;
const LAST_STANDARD_FD = 2;

const packed = (strings: string[]): Buffer => Buffer.from(strings.length === 0 ? '' : `${strings.join('\0')}\0`);

function placesOf({ argv: [file], environment }: Program): string[] {
  if (file.includes('/')) return [file];
  const path =
    environment === null
      ? process.env.PATH
      : environment.find((each) => each.startsWith('PATH='))?.slice('PATH='.length);
  return (path ?? DEFAULT_PATH).split(':').map((directory) => `${directory || '.'}/${file}`);
}

let hasLaunched = false;

/**
 * The addon closes the pipes and terminals of a worker that is cut short. One that runs out of work has had its chance
 * to close them, and may have passed them to another thread.
 */
function leaveStreamsToFinishedWorker(): void {
  hasLaunched = true;
  if (addon.isWorker()) process.on('beforeExit', () => addon.leaveChildStreamsOpen());
}

/** Throws if the program cannot be started, and then leaves nothing open. */
export function launch(program: Program): Launched {
  if (process.permission?.has('child') === false) {
    throw codedError('ERR_ACCESS_DENIED', 'Under the permission model, starting a program needs --allow-child-process');
  }
  if (!hasLaunched) leaveStreamsToFinishedWorker();
  const { argv, environment, cwd, pty, detached, uid = NONE, gid = NONE } = program;
  const session = pty ? SESSION_TERMINAL : detached ? SESSION_NEW : SESSION_SAME;
  const pairs: [ours: number, theirs: number][] = [];
  const keep = (pair: [number, number]): [number, number] => {
    pairs.push(pair);
    return pair;
  };
  try {
    const terminal = pty && keep(addon.openPty());
    if (pty && terminal) addon.resizePty(terminal[1], pty.columns, pty.rows);
    const ends = program.stdio.map((choice, number): [ours: number | null, theirs: number] => {
      if (terminal && number <= LAST_STANDARD_FD) return [null, terminal[1]];
      return choice === 'pipe' ? keep(addon.openChildPipe(number)) : [null, typeof choice === 'number' ? choice : NONE];
    });
    const pid = addon.spawn(
      packed(placesOf(program)),
      packed(argv),
      packed(environment ?? []),
      environment === null,
      packed(cwd === undefined ? [] : [cwd]),
      new Int32Array([session, uid, gid, ...ends.map((pair) => pair[1])]),
    );
    return { pid, stdio: ends.map(([ours]) => ours), pty: terminal?.[0] ?? null };
  } catch (error) {
    for (const [ours] of pairs) addon.close(ours);
    throw withPath(error as NodeJS.ErrnoException, program);
  } finally {
    for (const [, theirs] of pairs) addon.close(theirs);
  }
}

function withPath(error: NodeJS.ErrnoException, { argv, cwd }: Program): Error {
  if (error.syscall !== 'spawn' && error.syscall !== 'chdir') return error;
  const path = error.syscall === 'chdir' ? cwd : argv[0];
  return Object.assign(error, { message: `${error.message} '${path}'`, path });
}
