import { outOfRange, wrongChoice, wrongType } from '../../base/errors.js';
import { checkOptions } from '../../base/options.js';
import { checkArgv, checkEnvironment, checkId } from '../../base/processes.js';
import { checkBoolean, checkInteger, checkName, checkObject, MAX_INT32 } from '../../base/validate.js';
import { addon } from '../../binding/addon.js';
import { COMMON_OPTIONS, type WatcherOptions } from '../watcher.js';

/** The size of a terminal, in characters. */
export interface PtySize {
  columns: number;
  rows: number;
}

/** What a child gets for one of its descriptors: ours of that number, nothing, a new pipe, or another of ours. */
export type StdioChoice = 'inherit' | 'ignore' | 'pipe' | number;

/** The settings of `spawn`, and those of its watcher. */
export interface SpawnOptions<Data = unknown> extends WatcherOptions<Data> {
  /** Default: the process's own. */
  cwd?: string;
  /** The whole environment, whose `PATH` is searched for the program. Default: `process.env`. */
  env?: NodeJS.ProcessEnv;
  /** Whether the child leads a new session and process group. Default: false. */
  detached?: boolean;
  /** By the child's numbers. It gets no others. Default: the first three are inherited. */
  stdio?: readonly StdioChoice[];
  /** Gives the child a terminal of its own in place of the first three, and so a new session. */
  pty?: PtySize;
  /** The user that the child runs as, without supplementary groups. If that cannot be done, `spawn` throws. */
  uid?: number;
  /** The group that the child runs as, in the same way. `uid` alone does not change it. */
  gid?: number;
}

/** @internal What is to be started, with all of it checked. */
export interface Program {
  readonly argv: string[];
  /** Null for the process's own, which the addon reads much faster. */
  readonly environment: string[] | null;
  readonly cwd: string | undefined;
  readonly detached: boolean;
  readonly stdio: StdioChoice[];
  readonly pty: PtySize | undefined;
  readonly uid: number | undefined;
  readonly gid: number | undefined;
}

const KEYS = [...COMMON_OPTIONS, 'cwd', 'env', 'detached', 'stdio', 'pty', 'uid', 'gid'] as const;
const MAX_STDIO = 1024;
const STANDARD_STREAMS = 3;

/** @internal */
export function checkPtySize(name: string, size: PtySize): PtySize {
  const { columns, rows } = checkObject(name, size);
  return {
    columns: checkInteger(`${name}.columns`, columns, 1, 0xffff),
    rows: checkInteger(`${name}.rows`, rows, 1, 0xffff),
  };
}

/** A descriptor must be open, or one of the new pipes could take its number. */
function checkChoice(choice: unknown, index: number): StdioChoice {
  const name = `options.stdio[${index}]`;
  if (choice === 'ignore' || choice === 'pipe') return choice;
  if (choice !== 'inherit' && typeof choice !== 'number') {
    throw wrongChoice(name, "'inherit', 'ignore', 'pipe' or a descriptor", choice);
  }
  const fd = choice === 'inherit' ? index : checkInteger(name, choice, 0, MAX_INT32);
  try {
    addon.checkOpen(fd);
  } catch (error) {
    (error as Error).message += ` of "${name}"`;
    throw error;
  }
  return fd;
}

/** @internal */
export function checkStdio(stdio: readonly StdioChoice[]): StdioChoice[] {
  if (!Array.isArray(stdio)) throw wrongType('options.stdio', 'an array', stdio);
  if (stdio.length > MAX_STDIO) throw outOfRange('options.stdio', `at most ${MAX_STDIO} long`, stdio.length);
  const length = Math.max(stdio.length, STANDARD_STREAMS);
  return Array.from({ length }, (_, index) => checkChoice(index < stdio.length ? stdio[index] : 'inherit', index));
}

/** @internal */
export function checkProgram(argv: readonly string[], options: SpawnOptions): Program {
  const checkedArgv = checkArgv(argv);
  const { cwd, env = process.env, detached = false, stdio = [], pty, uid, gid } = checkOptions(options, KEYS);
  return {
    argv: checkedArgv,
    environment: checkEnvironment('options.env', env),
    cwd: cwd === undefined ? undefined : checkName('options.cwd', cwd),
    detached: checkBoolean('options.detached', detached),
    stdio: checkStdio(stdio),
    pty: pty === undefined ? undefined : checkPtySize('options.pty', pty),
    uid: checkId('options.uid', uid),
    gid: checkId('options.gid', gid),
  };
}
