import { type MakeDirectoryOptions, Stats, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { wrongType } from '../base/errors.js';
import { checkBoolean, checkInteger, checkText } from '../base/validate.js';
import { asBuffer, checkExactOptions, copyOfData } from './checks.js';
import type { Condvar } from './condvar.js';
import { askHelper } from './helper-thread/index.js';
import type { FileMessage } from './helper-thread/programs/files.js';

/** Files, as in AnyEvent::IO. Each call also works inside a blocking `recv`, and croaks with a `node:fs` error. */
export interface Files {
  /** The whole content. */
  load(path: string | URL): Condvar<Buffer>;
  /**
   * Replaces the file atomically and durably, and keeps its owner, group and mode. Of several saves, the last stays.
   * A file that can be written but not replaced in that way is overwritten, and a pipe or device is written to.
   * A string goes as UTF-8.
   */
  save(path: string | URL, data: string | Uint8Array): Condvar<void>;
  stat(path: string | URL): Condvar<Stats>;
  lstat(path: string | URL): Condvar<Stats>;
  /** The names of the entries. */
  readdir(path: string | URL): Condvar<string[]>;
  /** `options` is a mode, or `{ mode, recursive }`. */
  mkdir(path: string | URL, options?: number | { mode?: number; recursive?: boolean }): Condvar<void>;
  rename(from: string | URL, to: string | URL): Condvar<void>;
  unlink(path: string | URL): Condvar<void>;
}

function checkPath(name: string, path: unknown): string {
  if (!(path instanceof URL)) return checkText(name, path);
  if (path.protocol !== 'file:') throw wrongType(name, 'a string or a URL of a local file', path.href);
  return checkText(name, fileURLToPath(path));
}

function checkMkdirOptions(options: number | MakeDirectoryOptions): MakeDirectoryOptions {
  const { mode = 0o777, recursive = false } =
    typeof options === 'number' ? { mode: options } : checkExactOptions(options, ['mode', 'recursive']);
  return { mode: checkInteger('mode', mode, 0, 0o7777), recursive: checkBoolean('recursive', recursive) };
}

/** The longest path that every system takes. */
const MAX_PATH_BYTES = 1023;

/** The current directory, or null if its name no longer leads to it, as after a rename or a change of user. */
function reachableCwd(): string | null {
  try {
    const cwd = process.cwd();
    const [named, real] = [cwd, '.'].map((path) => statSync(path, { bigint: true }));
    return named.dev === real.dev && named.ino === real.ino ? cwd : null;
  } catch {
    return null;
  }
}

/** Makes a path absolute, since the program may change its directory before the helper thread gets to the call. */
function pinned(path: string): string {
  const cwd = path === '' || path.startsWith('/') ? null : reachableCwd();
  // `path.resolve` would drop "link/..", which the kernel reads otherwise.
  const absolute = `${cwd}/${path}`;
  return cwd === null || Buffer.byteLength(absolute) > MAX_PATH_BYTES ? path : absolute;
}

function ask<Sent, Result>(
  name: FileMessage['name'],
  givenPaths: string[],
  convert: (value: Sent) => Result,
  argument?: unknown,
): Condvar<Result> {
  const entry = { type: `files.${name === 'readFile' ? 'load' : name}`, path: givenPaths[0] };
  const message: FileMessage = { name, paths: givenPaths.map(pinned), givenPaths, argument };
  return askHelper('files', message, entry, convert);
}

const nothing = (): void => {};
const asStats = (fields: object): Stats => Object.setPrototypeOf(fields, Stats.prototype);

/** See {@link Files}. */
export const files: Files = {
  load: (path) => ask('readFile', [checkPath('path', path)], asBuffer),
  save: (path, data) => ask('save', [checkPath('path', path)], nothing, copyOfData('data', data)),
  stat: (path) => ask('stat', [checkPath('path', path)], asStats),
  lstat: (path) => ask('lstat', [checkPath('path', path)], asStats),
  readdir: (path) => ask('readdir', [checkPath('path', path)], (names: string[]) => [...names]),
  mkdir: (path, options = {}) => ask('mkdir', [checkPath('path', path)], nothing, checkMkdirOptions(options)),
  rename: (from, to) => ask('rename', [checkPath('from', from), checkPath('to', to)], nothing),
  unlink: (path) => ask('unlink', [checkPath('path', path)], nothing),
};
