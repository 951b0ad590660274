// Node says why a spawn failed only on its next tick, which does not come inside a blocking `recv`.
import { accessSync, constants, statSync } from 'node:fs';
import { constants as system } from 'node:os';
import { resolve } from 'node:path';
import { codedError, errorCode } from '../../base/errors.js';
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
function findObstacle({ file, cwd = '.', env = process.env }: Command): Obstacle {
  const directories = file.includes('/') ? [''] : (env.PATH ?? DEFAULT_PATH).split(':');
  const obstacles = directories.map((directory) => obstacleAt(resolve(cwd, directory, file), 'isFile'));
  const atProgram = obstacles.includes(null) ? null : obstacles.includes('EACCES') ? 'EACCES' : 'ENOENT';
  return obstacleAt(cwd, 'isDirectory') ?? atProgram;
}

/** The error that Node would give, as far as the file system tells. */
export function explainSpawnFailure(command: Command): Error {
  const { file, args } = command;
  const code = findObstacle(command);
  if (code === null) {
    const why = 'its interpreter cannot be run, or the system is short of processes or descriptors';
    return codedError('ERR_ANYEVENT_SPAWN', `Cannot start ${file}: ${why}`);
  }
  const details = { errno: -system.errno[code], syscall: `spawn ${file}`, path: file, spawnargs: args };
  return Object.assign(codedError(code, `spawn ${file} ${code}`), details);
}
