import { constants as bufferLimits } from 'node:buffer';
import { types } from 'node:util';
import { wrongChoice, wrongType } from '../../base/errors.js';
import { checkArgv, checkEnvironment, checkId } from '../../base/processes.js';
import {
  checkAbortSignal,
  checkBoolean,
  checkDuration,
  checkInteger,
  checkName,
  MAX_INT32,
} from '../../base/validate.js';
import { checkExactOptions } from '../checks.js';

/** The bytes to send (a string as UTF-8), or where the command is to read from. */
export type CommandInput = string | Uint8Array | { file: string } | { fd: number };

/** `'buffer'` collects the output into the result. A function gets each chunk as it comes. */
export type CommandOutput =
  'buffer' | 'inherit' | 'ignore' | ((chunk: Buffer) => void) | { file: string; append?: boolean } | { fd: number };

export interface CommandOptions {
  /** Default: no input. */
  stdin?: CommandInput;
  /** Default: `'buffer'`. */
  stdout?: CommandOutput;
  /** Default: `'buffer'`. */
  stderr?: CommandOutput;
  cwd?: string;
  /** The whole environment. Default: `process.env`. */
  env?: NodeJS.ProcessEnv;
  /** The most bytes that each `'buffer'` takes; more fails the command with `ERR_EV_LIMIT`. Default: 64 MiB. */
  maxBuffer?: number;
  /** The user that the command runs as, without supplementary groups. If that cannot be done, it does not run. */
  uid?: number;
  /** The group that the command runs as, in the same way. `uid` alone does not change it. */
  gid?: number;
  /**
   * After this many seconds the command and its descendants get `SIGKILL`, and it fails with `ETIMEDOUT`. Default: 0,
   * never.
   */
  timeout?: number;
  /** Aborting fails the command with an `AbortError`. `AbortSignal.timeout()` cannot end a `recv()`; `timeout` can. */
  signal?: AbortSignal;
}

/** @internal */
export interface Command extends CommandOptions {
  readonly file: string;
  readonly args: string[];
  /** `env` as `checkEnvironment` returns it. Undefined if there is no `env`. */
  readonly environment: string[] | null | undefined;
  stdout: CommandOutput;
  stderr: CommandOutput;
  maxBuffer: number;
  timeout: number;
}

const DEFAULT_MAX_BUFFER = 64 * 1024 * 1024;

function checkPlace(name: string, place: object, fileKeys: string[]): void {
  const { file, append = false, fd } = place as { file?: unknown; append?: unknown; fd?: unknown };
  checkExactOptions(place as Record<string, unknown>, fd === undefined ? fileKeys : ['fd'], name);
  if (fd === undefined) checkName(`${name}.file`, file);
  else checkInteger(`${name}.fd`, fd, 0, MAX_INT32);
  checkBoolean(`${name}.append`, append);
}

function checkInput(input: unknown): void {
  if (input === undefined || typeof input === 'string' || types.isUint8Array(input)) return;
  if (typeof input !== 'object' || input === null || ArrayBuffer.isView(input)) {
    throw wrongType('stdin', 'a string, a Buffer, { file } or { fd }', input);
  }
  checkPlace('stdin', input, ['file']);
}

function checkOutput(name: string, output: unknown): void {
  if (typeof output === 'function' || output === 'buffer' || output === 'inherit' || output === 'ignore') return;
  if (typeof output !== 'object' || output === null) {
    throw wrongChoice(name, "'buffer', 'inherit', 'ignore', a function, { file } or { fd }", output);
  }
  checkPlace(name, output, ['file', 'append']);
}

/** @internal */
export function checkCommand(argv: readonly string[], options: CommandOptions): Command {
  const [file, ...args] = checkArgv(argv);
  checkExactOptions(options, [
    'stdin',
    'stdout',
    'stderr',
    'cwd',
    'env',
    'uid',
    'gid',
    'maxBuffer',
    'timeout',
    'signal',
  ]);
  const { stdin, stdout = 'buffer', stderr = 'buffer', cwd, env, maxBuffer = DEFAULT_MAX_BUFFER, signal } = options;
  checkInput(stdin);
  checkOutput('stdout', stdout);
  checkOutput('stderr', stderr);
  if (cwd !== undefined) checkName('cwd', cwd);
  const environment = env === undefined ? undefined : checkEnvironment('env', env);
  checkInteger('maxBuffer', maxBuffer, 0, bufferLimits.MAX_LENGTH);
  if (signal !== undefined) checkAbortSignal('signal', signal);
  const uid = checkId('uid', options.uid);
  const gid = checkId('gid', options.gid);
  const { timeout = 0 } = options;
  checkDuration('timeout', timeout);
  return { file, args, stdin, stdout, stderr, cwd, env, environment, uid, gid, maxBuffer, timeout, signal };
}
