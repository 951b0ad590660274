import { lstatSync, type PathLike, type Stats, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { NONE, STAT } from '../base/constants.js';
import { outOfRange, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { checkBoolean, checkDuration, checkThis } from '../base/validate.js';
import type { Core } from '../core/core.js';
import { Task } from './helpers.js';
import { MAY_HAVE_MOVED, PathNotifier } from './path-notifier.js';
import { isSameRoute, routeOf } from './path-route.js';
import { type Callback, COMMON_OPTIONS, Watcher, type WatcherOptions } from './watcher.js';

/** The last argument of `stat`. */
export interface StatOptions<Data = unknown> extends WatcherOptions<Data> {
  /** Watches what the path leads to, through a symbolic link at its end too. Default: false. */
  follow?: boolean;
}

const OPTIONS = [...COMMON_OPTIONS, 'follow'] as const;

const MAX_PATH_BYTES = 4095;
const SLASH = 0x2f;
// Seconds between polls, as in libev. Mounts and network file systems announce nothing, so even a path
// that inotify watches is polled.
const SHORTEST_INTERVAL = 0.1074891;
const UNANNOUNCED_INTERVAL = 5;
const ANNOUNCED_INTERVAL = 30;
/** Not the access time: a callback that reads the file would fire itself again. */
const COMPARED = ['dev', 'ino', 'mode', 'nlink', 'uid', 'gid', 'rdev', 'size', 'mtimeMs', 'ctimeMs'] as const;

function toBytes(path: unknown): Buffer {
  if (typeof path === 'string' || types.isUint8Array(path)) return Buffer.from(path.length > 0 ? path : '');
  if (!(path instanceof URL)) throw wrongType('path', 'a string, a Buffer or a file URL', path);
  try {
    return Buffer.from(fileURLToPath(path));
  } catch {
    throw wrongType('path', 'a URL of a local file', path.href);
  }
}

/** Absolute, so that a later `chdir` changes nothing. */
function resolvePath(path: unknown): Buffer {
  const bytes = toBytes(path);
  if (bytes.length === 0 || bytes.includes(0)) throw outOfRange('path', 'not empty, and without zero bytes', path);
  const absolute = bytes[0] === SLASH ? bytes : Buffer.concat([Buffer.from(`${process.cwd()}/`), bytes]);
  if (absolute.length > MAX_PATH_BYTES) throw outOfRange('path', `at most ${MAX_PATH_BYTES} bytes`, path);
  return absolute;
}

function isSame(a: Stats | null, b: Stats | null): boolean {
  return a === null || b === null ? a === b : COMPARED.every((field) => a[field] === b[field]);
}

/** Fires when what `lstat`, or with `follow` `stat`, says of a path changes, including when the path appears or goes. */
export class StatWatcher<Data = unknown> extends Watcher<Data> {
  private _path: PathLike = '';
  private _absolutePath: Buffer = Buffer.alloc(0);
  private _interval = 0;
  private _follows = false;
  private _attr: Stats | null = null;
  private _prev: Stats | null = null;
  /** Set while the watcher is active. Examines the path at each interval, and when inotify reports a change. */
  private _poll: Task | null = null;

  /** @internal */
  constructor(core: Core, path: PathLike, interval: number, callback: Callback<StatWatcher<Data>> | null) {
    super(core, callback);
    this.set(path, interval);
  }

  /** The path as it was given. Setting it restarts an active watcher. */
  get path(): PathLike {
    return checkThis(this, StatWatcher)._path;
  }

  set path(path: PathLike) {
    checkThis(this, StatWatcher).set(path, this._interval);
  }

  /**
   * Seconds between polls, at least about 0.1. With 0 it is 5, or 30 where the kernel announces
   * changes. Setting it restarts an active watcher.
   */
  get interval(): number {
    return checkThis(this, StatWatcher)._interval;
  }

  set interval(interval: number) {
    checkThis(this, StatWatcher)._change(this._path, this._absolutePath, checkDuration('interval', interval));
  }

  /** The attributes as last seen, or null while the path is absent. */
  get attr(): Stats | null {
    return checkThis(this, StatWatcher)._attr;
  }

  /** The attributes before the last change, or null if the path was absent. */
  get prev(): Stats | null {
    return checkThis(this, StatWatcher)._prev;
  }

  /** Changes the path and the interval, restarting an active watcher. */
  set(path: PathLike, interval: number): this {
    checkThis(this, StatWatcher)._change(path, resolvePath(path), checkDuration('interval', interval));
    return this;
  }

  /** Updates `attr` now and returns it. A change that this finds is not reported as an event. */
  stat(): Stats | null {
    checkThis(this, StatWatcher)._core.ensureOpen();
    this._attr = this._examine();
    return this._attr;
  }

  private _change(path: PathLike, absolutePath: Buffer, interval: number): void {
    const wasActive = this._stopToChange();
    if (!absolutePath.equals(this._absolutePath)) {
      this._attr = null;
      this._prev = null;
    }
    this._path = path;
    this._absolutePath = absolutePath;
    this._interval = interval;
    if (wasActive) this._start();
  }

  private _examine(): Stats | null {
    try {
      return (this._follows ? statSync : lstatSync)(this._absolutePath, { throwIfNoEntry: false }) ?? null;
    } catch {
      // As in libev, a path that cannot be examined counts as absent.
      return null;
    }
  }

  /** Sets the inotify watches before it examines the path, so that no later change goes unannounced. */
  private _look(poll: Task): Stats | null {
    const fallback = this._listen(poll) ? ANNOUNCED_INTERVAL : UNANNOUNCED_INTERVAL;
    const seconds = this._interval > 0 ? Math.max(this._interval, SHORTEST_INTERVAL) : fallback;
    if (poll.repeat !== seconds) {
      const isDue = poll.pending;
      poll.again(seconds);
      if (isDue) poll._feed(MAY_HAVE_MOVED);
    }
    return this._examine();
  }

  /** Returns whether the kernel announces changes. */
  private _listen(poll: Task): boolean {
    const notifier = PathNotifier.of(this._core);
    if (notifier === null) return false;
    const findRoute = () => routeOf(this._absolutePath.toString('latin1'), this._follows);
    const route = findRoute();
    const isAnnounced = notifier.listen(poll, route);
    if (!isSameRoute(route, findRoute())) poll._feed(MAY_HAVE_MOVED);
    return isAnnounced;
  }

  /** After a mere write the watches stay as they are: setting them again costs five times as much as the rest. */
  private _compare(poll: Task, revents: number): void {
    const attr = revents === NONE ? this._examine() : this._look(poll);
    if (isSame(attr, this._attr)) return;
    this._prev = this._attr;
    this._attr = attr;
    this._feed(STAT);
  }

  /** @internal */
  override _takeOwnOptions(options: StatOptions<Data>): void {
    const { follow = false } = checkOptions(options, OPTIONS);
    this._follows = checkBoolean('options.follow', follow);
  }

  /** @internal */
  override get _type(): string {
    return 'stat';
  }

  /** @internal */
  _arm(): void {
    this._poll = new Task(this._core, this, this.priority, (poll, revents) => this._compare(poll, revents));
    this._attr = this._look(this._poll);
  }

  /** @internal */
  _disarm(): void {
    if (this._poll !== null) PathNotifier.of(this._core)?.forget(this._poll);
    this._poll?.stop();
    this._poll = null;
  }

  /** @internal */
  override _describe(): object {
    return { path: String(this._path), interval: this._interval };
  }
}
