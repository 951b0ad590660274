// A path's route: the directories and links whose change can change what the path leads to.
// Names are bytes, held as latin1 text.
import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { basename, dirname } from 'node:path';

// inotify's events.
export const MODIFY = 0x2;
const ATTRIB = 0x4;
/** MOVED_FROM, MOVED_TO, CREATE and DELETE. */
const ENTRIES = 0x3c0;
/** DELETE_SELF and MOVE_SELF. */
const GONE = 0xc00;

/** As many as Linux follows. */
const MAX_LINKS = 40;

export interface Place {
  readonly path: string;
  readonly events: number;
  /** Of a directory's entries, the only one that matters. */
  readonly entry: string | null;
  /** Tells this file from another that later takes its name. */
  readonly inode: number;
}

export const bytesOf = (path: string): Buffer => Buffer.from(path, 'latin1');

function examine(path: string): { stats: Stats; target: string | null } | null {
  try {
    const stats = lstatSync(bytesOf(path), { throwIfNoEntry: false });
    return stats ? { stats, target: stats.isSymbolicLink() ? readlinkSync(bytesOf(path), 'latin1') : null } : null;
  } catch {
    return null;
  }
}

/**
 * Resolves an absolute path as the kernel would. Most directories on the way are watched only for being
 * moved or deleted, so that a busy one does not wake the loop.
 */
export function routeOf(path: string, followsLastLink: boolean): Place[] {
  const places: Place[] = [];
  const reached: string[] = [];
  const pathAt = (depth: number): string => `/${reached.slice(0, depth).join('/')}`;
  const watchEntry = (depth: number, entry: string): void => {
    places.push({ path: pathAt(depth), events: ENTRIES | ATTRIB, entry, inode: 0 });
  };
  // inotify reports no DELETE_SELF for a directory that somebody has open, so its parent is watched too.
  const watchRemoval = (): void => {
    if (reached.length > 0) watchEntry(reached.length - 1, reached[reached.length - 1]);
  };

  const ahead = path.split('/');
  let isDirectory = true;
  for (let links = 0, name = ahead.shift(); name !== undefined; name = ahead.shift()) {
    if (name === '..') reached.pop();
    if (name === '' || name === '.' || name === '..') continue;
    const here = `/${[...reached, name].join('/')}`;
    const found = examine(here);
    if (found === null) {
      watchEntry(reached.length, name);
      watchRemoval();
      return places;
    }
    const { stats, target } = found;
    isDirectory = stats.isDirectory();
    // A file or link that is removed or replaced loses a name, which is a change of attributes.
    places.push({ path: here, events: isDirectory ? GONE : GONE | ATTRIB, entry: null, inode: stats.ino });
    if (target === null || (ahead.length === 0 && !followsLastLink)) {
      reached.push(name);
    } else {
      if (++links > MAX_LINKS) return places;
      if (target.startsWith('/')) reached.length = 0;
      ahead.unshift(...target.split('/'));
      isDirectory = true;
    }
  }
  places.push({ path: pathAt(reached.length), events: GONE | ATTRIB | MODIFY | ENTRIES, entry: null, inode: 0 });
  if (isDirectory) watchRemoval();
  return places;
}

/** For a path that does not exist: its entry in the parent directory, where the same changes show. Null for the root. */
export function placeInParent({ path, events }: Place): Place | null {
  return path === '/' ? null : { path: dirname(path), events: events | ENTRIES, entry: basename(path), inode: 0 };
}

export function isSameRoute(a: Place[], b: Place[]): boolean {
  const isSame = (place: Place, i: number) =>
    place.path === b[i].path && place.inode === b[i].inode && place.entry === b[i].entry;
  return a.length === b.length && a.every(isSame);
}
