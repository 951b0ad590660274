import { lstatSync, unlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { bytesOfPath } from './unix-paths.js';

/** Returns a function that removes a socket's file, unless another has taken its place or this is a forked child. */
export function fileRemover(path: string | undefined): (() => void) | null {
  if (!path || path.startsWith('\0')) return null;
  const file = bytesOfPath(resolve(path));
  const identify = () => `${process.pid} ${lstatSync(file, { bigint: true, throwIfNoEntry: false })?.ino}`;
  const identity = identify();
  return () => {
    try {
      if (identify() === identity) unlinkSync(file);
    } catch {
      // The directory is no longer ours to change, as after dropping privileges. The socket still closes.
    }
  };
}
