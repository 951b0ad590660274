import type { Service } from '../messages.js';
import type { Save } from './file-saver.js';

export interface FileMessage {
  /** `save`, or a function of `fs.promises`. */
  readonly name: 'save' | 'readFile' | 'stat' | 'lstat' | 'readdir' | 'mkdir' | 'rename' | 'unlink';
  readonly paths: string[];
  /** The same paths as the program wrote them, for errors. */
  readonly givenPaths: string[];
  /** What follows the paths. */
  readonly argument: unknown;
}

export function filesService(save: Save): Service<FileMessage> {
  const fs = require('node:fs/promises') as typeof import('node:fs/promises');

  /** Takes out of an error what the caller has put in front of relative paths. */
  function restorePaths(error: Error, { paths, givenPaths }: FileMessage): never {
    for (const [index, key] of ['path', 'dest'].entries()) {
      const path: unknown = Reflect.get(error, key);
      if (typeof path !== 'string' || paths[index] === undefined) continue;
      const prefix = paths[index].slice(0, paths[index].length - givenPaths[index].length);
      if (!path.startsWith(prefix)) continue;
      const given = path.slice(prefix.length);
      Object.assign(error, { [key]: given, message: error.message.replace(`'${path}'`, () => `'${given}'`) });
    }
    throw error;
  }

  return (_id, message) => {
    const { name, paths, argument } = message;
    const done: Promise<unknown> = Reflect.apply(name === 'save' ? save : fs[name], undefined, [...paths, argument]);
    return done.catch((error) => restorePaths(error, message));
  };
}
