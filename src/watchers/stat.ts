import { lstatSync, type PathLike, type Stats } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { addon } from '../binding/addon.js';
import { STAT } from '../constants.js';
import { outOfRange, wrongType } from '../errors.js';
import type { Core } from '../loop/core.js';
import { checkDuration, checkThis } from '../validate.js';
import { startHelper } from './extras.js';
import { Source } from './source.js';
import { type Callback, Watcher, type WatcherOptions } from './watcher.js';

const MAX_PATH_BYTES = 4095;
const SLASH = 0x2f;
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

/** Absolute, so that a later `chdir` changes nothing, and libev can watch the directory of an absent file. */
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

/** Fires when what `lstat` says of a path changes, including when the path appears or goes. */
export class StatWatcher<Data = unknown> extends Watcher<Data> {
  private _path: PathLike = '';
  private _absolutePath: Buffer = Buffer.alloc(0);
  private _interval = 0;
  private _attr: Stats | null = null;
  private _prev: Stats | null = null;
  private _source: Source | null = null;

  /** @internal */
  constructor(
    core: Core,
    path: PathLike,
    interval: number,
    callback: Callback<StatWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ) {
    super(core, callback);
    this.set(path, interval);
    this._begin(options);
  }

  /** The path as it was given. Setting it restarts an active watcher. */
  get path(): PathLike {
    return checkThis(this, StatWatcher)._path;
  }

  set path(path: PathLike) {
    checkThis(this, StatWatcher).set(path, this._interval);
  }

  /**
   * Seconds between polls, at least about 0.1. With 0 it polls only where the kernel announces no
   * changes, about every 5 seconds. Setting it restarts an active watcher.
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
    this._attr = this._look();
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

  /** libev compares with a reading of its own. Renewing that first makes it notice whatever changes after ours. */
  private _look(): Stats | null {
    if (this._source !== null) {
      this._core.refreshStaleTime();
      startHelper(this._source.stop());
    }
    try {
      return lstatSync(this._absolutePath, { throwIfNoEntry: false }) ?? null;
    } catch {
      // As in libev, a path that cannot be examined counts as absent.
      return null;
    }
  }

  private _compare(): void {
    const attr = this._look();
    if (isSame(attr, this._attr)) return;
    this._prev = this._attr;
    this._attr = attr;
    this._feed(STAT);
  }

  /** @internal */
  _arm(): void {
    this._source = new Source(
      this._core,
      this,
      (loop, id) => addon.startStat(loop, id, this._absolutePath, this._interval),
      () => this._compare(),
    );
    this._attr = this._look();
  }

  /** @internal */
  _disarm(): void {
    this._source?._stop();
    this._source = null;
  }

  /** @internal */
  override _describe(): object {
    return { path: String(this._path), interval: this._interval };
  }
}
