// The ways in which `files.save` writes.
import type { Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';

export interface FileWriters {
  /** `path` is no symbolic link, and names a regular file or nothing. */
  toFile(path: string, data: Uint8Array): Promise<void>;
  toNamedPipe(path: string, data: Uint8Array): Promise<void>;
  /** Writes where the descriptor stands, as the rest of the process does. */
  toDescriptor(fd: number, data: Uint8Array): Promise<void>;
}

export function fileWriters(): FileWriters {
  const fs = require('node:fs/promises') as typeof import('node:fs/promises');
  const { constants, write } = require('node:fs') as typeof import('node:fs');
  const { dirname } = require('node:path') as typeof import('node:path');
  const { setTimeout: sleep } = require('node:timers/promises') as typeof import('node:timers/promises');
  const writeSome = (require('node:util') as typeof import('node:util')).promisify(write);

  /** How a directory, a mount or a lack of rights refuses a new file in place of the old, or one just like it. */
  const CANNOT_REPLACE = ['EACCES', 'EPERM', 'EROFS', 'ENOENT', 'EBUSY', 'EXDEV', 'EINVAL', 'ENOTSUP', 'ENOSYS'];
  /** A file system that cannot sync, or a directory that may be written but not read. */
  const CANNOT_SYNC = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EACCES', 'EPERM'];
  const MAX_WRITE_BYTES = 1 << 30;
  const MAX_PAUSE_MS = 32;

  /** Gives null if `action` fails with one of `codes`. */
  function unless<T>(codes: string[], action: Promise<T>): Promise<T | null> {
    return action.catch((error) => (codes.includes(error.code) ? null : Promise.reject(error)));
  }

  /** Polls while `attempt` fails with `code`. To block would take one of the few threads that all of `fs` shares. */
  async function retryOn<T>(code: string, attempt: () => Promise<T>): Promise<T> {
    for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, MAX_PAUSE_MS)) {
      const result = await unless([code], attempt());
      if (result !== null) return result;
      await sleep(pauseMs);
    }
  }

  async function writeAll(fd: number, data: Uint8Array, position: number | null = null): Promise<void> {
    for (let done = 0; done < data.length; ) {
      const length = Math.min(data.length - done, MAX_WRITE_BYTES);
      const attempt = () => writeSome(fd, data, done, length, position === null ? null : position + done);
      done += (await retryOn('EAGAIN', attempt)).bytesWritten;
    }
  }

  async function withFile<T>(opening: Promise<FileHandle>, use: (file: FileHandle) => Promise<T>): Promise<T> {
    const file = await opening;
    try {
      return await use(file);
    } finally {
      await file.close();
    }
  }

  async function fill(file: FileHandle, data: Uint8Array, old: Stats | null): Promise<void> {
    const fresh = await file.stat();
    if (old !== null && (old.uid !== fresh.uid || old.gid !== fresh.gid)) await file.chown(old.uid, old.gid);
    await writeAll(file.fd, data);
    // The mode comes last, since a write or a change of owner clears the set-user-id bit.
    if (old !== null && old.mode !== fresh.mode) await file.chmod(old.mode);
    await unless(CANNOT_SYNC, file.sync());
  }

  async function replace(path: string, data: Uint8Array, old: Stats | null): Promise<true> {
    const partial = `${dirname(path)}/.${require('node:crypto').randomUUID()}.partial`;
    try {
      await withFile(fs.open(partial, 'wx', old === null ? 0o666 : 0o600), (file) => fill(file, data, old));
      await fs.rename(partial, path);
      return true;
    } catch (error) {
      await fs.unlink(partial).catch(() => {});
      throw error;
    }
  }

  /** The file grows first, so that a full disk shows while the old content is still whole. */
  async function overwrite(file: FileHandle, data: Uint8Array): Promise<void> {
    const { size } = await file.stat();
    try {
      // The files of /proc, whose size is 0, take no position.
      await writeAll(file.fd, data.subarray(size), size === 0 ? null : size);
    } catch (error) {
      await file.truncate(size).catch(() => {});
      throw error;
    }
    await writeAll(file.fd, data.subarray(0, size));
    if (data.length < size) await file.truncate(data.length);
    await unless(CANNOT_SYNC, file.sync());
  }

  async function toFile(path: string, data: Uint8Array): Promise<void> {
    const openOld = () => fs.open(path, constants.O_WRONLY);
    const old = await unless(['ENOENT'], fs.stat(path));
    // A rename asks only for rights to the directory, so those to the file are tried here. A running program is busy
    // for a write, but can be replaced.
    if (old !== null) await (await unless(['ETXTBSY', 'ENOENT'], openOld()))?.close();
    const isReplaced = await unless(old === null ? [] : CANNOT_REPLACE, replace(path, data, old));
    if (!isReplaced) return withFile(openOld(), (file) => overwrite(file, data));
    // The new name is on the disk only when its directory is.
    await unless(
      CANNOT_SYNC,
      withFile(fs.open(dirname(path)), (directory) => directory.sync()),
    );
  }

  function toNamedPipe(path: string, data: Uint8Array): Promise<void> {
    // ENXIO says that the pipe has no reader yet.
    const opening = retryOn('ENXIO', () => fs.open(path, constants.O_WRONLY | constants.O_NONBLOCK));
    return withFile(opening, (pipe) => writeAll(pipe.fd, data));
  }

  return { toFile, toNamedPipe, toDescriptor: writeAll };
}
