import type { Service } from '../messages.js';

export interface FileMessage {
  /** `save`, or a function of `fs.promises`. */
  readonly name: 'save' | 'readFile' | 'stat' | 'lstat' | 'readdir' | 'mkdir' | 'rename' | 'unlink';
  readonly args: unknown[];
}

export function filesService(): Service<FileMessage> {
  const fs = require('node:fs/promises') as typeof import('node:fs/promises');
  const { dirname, resolve } = require('node:path') as typeof import('node:path');
  /** The latest save of each path that is being saved. */
  const saving = new Map<string, Promise<void>>();

  /** Follows symbolic links, even dangling ones, so that a save keeps the link. `stat` has ruled out a cycle. */
  async function targetOf(path: string): Promise<string> {
    const link = await fs.readlink(path).catch(() => null);
    return link === null ? path : targetOf(link.startsWith('/') ? link : `${dirname(path)}/${link}`);
  }

  async function replace(path: string, data: Uint8Array): Promise<void> {
    const old = await fs.stat(path).catch((error) => (error.code === 'ENOENT' ? null : Promise.reject(error)));
    // A device or a named pipe must not be replaced by a file.
    if (old !== null && !old.isFile()) return fs.writeFile(path, data);
    const target = await targetOf(path);
    const partial = `${dirname(target)}/.${require('node:crypto').randomUUID()}.partial`;
    try {
      const file = await fs.open(partial, 'wx', old === null ? 0o666 : 0o600);
      try {
        await file.writeFile(data);
        // Only root may change a file's owner, so a failure is ignored.
        if (old !== null) await file.chown(old.uid, old.gid).catch(() => {});
        if (old !== null) await file.chmod(old.mode);
        await file.sync();
      } finally {
        await file.close();
      }
      await fs.rename(partial, target);
    } catch (error) {
      await fs.unlink(partial).catch(() => {});
      throw Object.assign(error as Error, { path, message: (error as Error).message.replace(partial, () => path) });
    }
  }

  /** Saves of one path run one after another, so the last one wins. */
  function save(path: string, data: Uint8Array): Promise<void> {
    const key = resolve(path);
    const begin = (): Promise<void> => replace(path, data);
    const saved = (saving.get(key)?.then(begin, begin) ?? begin()).finally(() => {
      if (saving.get(key) === saved) saving.delete(key);
    });
    saving.set(key, saved);
    return saved;
  }

  return (_id, { name, args }) => Reflect.apply(name === 'save' ? save : fs[name], undefined, args);
}
