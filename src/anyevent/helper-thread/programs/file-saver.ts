// Finds what the path of a save leads to, and keeps the saves of one file in their order.
import type { FileWriters } from './file-writers.js';

export type Save = (path: string, data: Uint8Array) => Promise<void>;

export function fileSaver(writers: FileWriters): Save {
  const fs = require('node:fs/promises') as typeof import('node:fs/promises');
  const { basename, dirname } = require('node:path') as typeof import('node:path');

  /** Each save of a regular file holds a descriptor, so only this many run at once. */
  const MAX_RUNNING = 16;
  /** As Linux allows. `stat` rules out a cycle, but not one that is made just after it. */
  const MAX_LINKS = 40;

  interface Destination {
    /** Two saves that share a key go to the same file. */
    readonly keys: string[];
    write(data: Uint8Array): Promise<void>;
  }

  /** The latest save under each key, until it has ended. */
  const latest = new Map<string, Promise<unknown>>();
  /** Settles when all saves so far have their place in `latest`. */
  let lastPlaced: Promise<unknown> = Promise.resolve();
  /** The saves that wait for one of the running ones to end, the oldest first. */
  const waiting = new Set<() => void>();
  let runningCount = 0;

  async function whenThereIsRoom(write: () => Promise<void>): Promise<void> {
    if (runningCount < MAX_RUNNING) runningCount++;
    else await new Promise<void>((resolve) => waiting.add(resolve));
    try {
      await write();
    } finally {
      const [next] = waiting;
      if (waiting.delete(next)) next();
      else runningCount--;
    }
  }

  /** Whose descriptors `directory` lists, as /dev/fd does. Such an entry stands for an open file, not for its name. */
  async function ownerOfDescriptors(directory: string): Promise<'us' | 'another' | null> {
    const real = await fs.realpath(directory).catch(() => '');
    if (real === '/dev/fd') return 'us';
    const pid = /^\/proc\/(\d+)(\/task\/\d+)?\/fd$/.exec(real)?.[1];
    if (pid === undefined) return null;
    return pid === (await fs.readlink('/proc/self')) ? 'us' : 'another';
  }

  /** Follows symbolic links, even dangling ones, so that a save keeps the link. */
  async function follow(path: string, linksLeft: number): Promise<{ target: string; owner: 'us' | 'another' | null }> {
    const owner = /^\d+$/.test(basename(path)) ? await ownerOfDescriptors(dirname(path)) : null;
    const link = owner === null && linksLeft > 0 ? await fs.readlink(path).catch(() => null) : null;
    if (link === null) return { target: path, owner };
    return follow(link.startsWith('/') ? link : `${dirname(path)}/${link}`, linksLeft - 1);
  }

  async function locate(path: string): Promise<Destination> {
    const old = await fs
      .stat(path, { bigint: true })
      .catch((error) => (error.code === 'ENOENT' ? null : Promise.reject(error)));
    const { target, owner } = await follow(path, MAX_LINKS);
    const keys = old === null ? [] : [`${old.dev}:${old.ino}`];
    if (owner === 'us' && old !== null)
      return { keys, write: (data) => writers.toDescriptor(Number(basename(target)), data) };
    if (old?.isFIFO()) return { keys, write: (data) => writers.toNamedPipe(path, data) };
    const isFileName = owner === null && target !== '' && !target.endsWith('/');
    if (!isFileName || old?.isFile() === false) return { keys, write: (data) => fs.writeFile(path, data) };
    // Each save gives the file a new inode, so its name is a key too. Some file systems ignore case and accents' forms.
    const { dev, ino } = await fs.stat(dirname(target), { bigint: true });
    keys.push(`${dev}:${ino}/${basename(target).normalize().toLowerCase()}`);
    return { keys, write: (data) => whenThereIsRoom(() => writers.toFile(target, data)) };
  }

  function writeInTurn({ keys, write }: Destination, data: Uint8Array): Promise<void> {
    const written = Promise.all(keys.map((key) => latest.get(key))).then(() => write(data));
    const release = (): void => {
      for (const key of keys) if (latest.get(key) === ended) latest.delete(key);
    };
    const ended = written.then(release, release);
    for (const key of keys) latest.set(key, ended);
    return written;
  }

  /** Makes an error name the path of the save, as that of `fs.writeFile` would, and not a file on the way. */
  function blame(path: string, error: NodeJS.ErrnoException): never {
    if (error.path === undefined) throw error;
    const syscall = error.syscall === 'stat' ? 'open' : error.syscall;
    Reflect.deleteProperty(error, 'dest');
    throw Object.assign(error, { path, syscall, message: `${error.message.split(', ')[0]}, ${syscall} '${path}'` });
  }

  return (path, data) =>
    new Promise<void>((resolve, reject) => {
      // Paths are looked up side by side, but the saves take their places in the order of the calls.
      lastPlaced = Promise.allSettled([locate(path), lastPlaced]).then(([located]) => {
        if (located.status === 'rejected') reject(located.reason);
        else writeInTurn(located.value, data).then(resolve, reject);
      });
    }).catch((error) => blame(path, error));
}
