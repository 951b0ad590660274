// The error of a command that cannot be started. It is the same on every model, as far as the cause can be known.
import { accessSync, constants, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { codedError, errorCode } from '../../base/errors.js';
import { systemError } from '../../base/system-error.js';
import type { Command } from './options.js';

const DEFAULT_PATH = '/usr/bin:/bin';

type Obstacle = 'ENOENT' | 'EACCES' | null;

function obstacleAt(path: string, kind: 'isFile' | 'isDirectory'): Obstacle {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path)[kind]() ? null : 'EACCES';
  } catch (error) {
    return errorCode(error) === 'EACCES' ? 'EACCES' : 'ENOENT';
  }
}

/** Follows the search of execvp(3). */
function obstacleToProgram({ file, cwd = '.', env = process.env }: Command): Obstacle {
  const directories = file.includes('/') ? [''] : (env.PATH ?? DEFAULT_PATH).split(':');
  const obstacles = directories.map((directory) => obstacleAt(resolve(cwd, directory, file), 'isFile'));
  return obstacles.includes(null) ? null : obstacles.includes('EACCES') ? 'EACCES' : 'ENOENT';
}

/** As `spawn` would throw it. */
function failureAt(code: 'ENOENT' | 'EACCES' | 'ENOTDIR', syscall: string, path: string): Error {
  const error = systemError(code, syscall);
  return Object.assign(error, { message: `${error.message} '${path}'`, path });
}

/** Adds what an error of `child_process` has. */
function asNodeHasIt(error: Error, { file, args }: Command): Error {
  return Object.assign(error, { syscall: `spawn ${file}`, path: file, spawnargs: args });
}

function unexplained({ file }: Command, why: string, cause?: Error): Error {
  return Object.assign(codedError('ERR_ANYEVENT_SPAWN', `Cannot start ${file}: ${why}`), cause && { cause });
}

/** For an error that `spawn` has thrown. */
export function fromSpawn(error: NodeJS.ErrnoException, command: Command): Error {
  if (error.syscall !== 'spawn') return error;
  // The file system answers for this process, which says nothing of another user's permissions.
  const hasOwnIds = command.uid === undefined && command.gid === undefined;
  const blamesFile = error.code === 'ENOENT' || (error.code === 'EACCES' && hasOwnIds);
  if (!blamesFile || obstacleToProgram(command) !== null) return asNodeHasIt(error, command);
  return unexplained(command, `its interpreter cannot be run (${error.message})`, error);
}

/** For an error of `child_process`, which blames the program for a fault of the directory too. */
export function fromNode(error: unknown, { cwd }: Command): unknown {
  const code = errorCode(error);
  if (code !== 'ENOENT' && code !== 'EACCES' && code !== 'ENOTDIR') return error;
  return cwd !== undefined && obstacleAt(cwd, 'isDirectory') !== null ? failureAt(code, 'chdir', cwd) : error;
}

/** Node says why a spawn failed only on its next tick, which does not come inside a blocking `recv`. */
export function fromFileSystem(command: Command): Error {
  const { file, cwd = '.' } = command;
  const atDirectory = obstacleAt(cwd, 'isDirectory');
  if (atDirectory !== null) return failureAt(atDirectory, 'chdir', cwd);
  const atProgram = obstacleToProgram(command);
  if (atProgram !== null) return asNodeHasIt(failureAt(atProgram, 'spawn', file), command);
  return unexplained(command, 'its interpreter cannot be run, or the system is short of processes or descriptors');
}
