import { CUSTOM, ERROR, FLAG_NOINOTIFY, MAXPRI, NONE, READ } from '../base/constants.js';
import { addon, isLinux } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { ForkWatcher } from './fork.js';
import { IoWatcher } from './io.js';
import { bytesOf, MODIFY, type Place, placeInParent } from './path-route.js';
import type { Watcher } from './watcher.js';

// The header of struct inotify_event, and the events that the kernel reports whatever the mask.
const HEADER_INTS = 4;
const HEADER_BYTES = 16;
const OVERFLOW = 0x4000;
const UNMOUNTED_OR_DROPPED = 0xa000;
const ENOENT = 2;

/** The event of a listener whose path may now lead elsewhere. A file that was only written to gives `NONE`. */
export const MAY_HAVE_MOVED = CUSTOM;

interface Interest {
  readonly watch: number;
  readonly place: Place;
  readonly listener: Watcher;
}

/** The interests in one watch, by their place's entry. A directory may have thousands, of which an event concerns few. */
type Interests = Map<string | null, Set<Interest>>;

const notifiers = new WeakMap<Core, PathNotifier>();
let landing: ReturnType<typeof newLanding> | undefined;

function newLanding(): { bytes: Buffer; fields: Int32Array } {
  const bytes = Buffer.allocUnsafeSlow(16 * 1024);
  return { bytes, fields: new Int32Array(bytes.buffer) };
}

/** A loop's inotify watches. It feeds a listener when one of its places may have changed. */
export class PathNotifier {
  private readonly core: Core;
  private readonly onFork: Watcher;
  private readonly byWatch = new Map<number, Interests>();
  private readonly byListener = new Map<Watcher, Interest[]>();
  private reader: IoWatcher | null = null;

  private constructor(core: Core) {
    this.core = core;
    this.onFork = new ForkWatcher(core, () => this.startOver())._beginAsHelper(null, MAXPRI);
  }

  /** Null if the loop only polls. */
  static of(core: Core): PathNotifier | null {
    if (!isLinux || core.hasFlag(FLAG_NOINOTIFY)) return null;
    const notifier = notifiers.get(core) ?? new PathNotifier(core);
    notifiers.set(core, notifier);
    return notifier;
  }

  /** Replaces the places of `listener`. Returns whether the kernel watches them all. */
  listen(listener: Watcher, places: Place[]): boolean {
    if (!this.open()) return false;
    const earlier = this.byListener.get(listener) ?? [];
    const interests: Interest[] = [];
    this.byListener.set(listener, interests);
    for (const place of places) {
      const interest = this.watch(listener, place);
      if (interest === null) continue;
      interests.push(interest);
      const all: Interests = this.byWatch.get(interest.watch) ?? new Map();
      const { entry } = interest.place;
      this.byWatch.set(interest.watch, all.set(entry, (all.get(entry) ?? new Set()).add(interest)));
    }
    // After the new interests are added, so that a watch which is still wanted is not removed in between.
    this.drop(earlier);
    return interests.length === places.length;
  }

  forget(listener: Watcher): void {
    const interests = this.byListener.get(listener) ?? [];
    this.byListener.delete(listener);
    this.drop(interests);
    if (this.byListener.size === 0) this.stopReading();
  }

  private watch(listener: Watcher, place: Place): Interest | null {
    const watch = addon.addInotifyWatch(this.core.channel.loopId, bytesOf(place.path), place.events);
    if (watch >= 0) return { watch, place, listener };
    // The path has just gone. It may return at once with the same inode number, which only its directory would show.
    const entry = watch === -ENOENT ? placeInParent(place) : null;
    return entry && this.watch(listener, entry);
  }

  private drop(interests: Interest[]): void {
    for (const interest of interests) {
      const all = this.byWatch.get(interest.watch);
      const ofEntry = all?.get(interest.place.entry);
      if (all === undefined || !ofEntry?.delete(interest) || ofEntry.size > 0) continue;
      all.delete(interest.place.entry);
      if (all.size > 0) continue;
      this.byWatch.delete(interest.watch);
      if (this.core.isOpen) addon.removeInotifyWatch(this.core.channel.loopId, interest.watch);
    }
  }

  /** Returns false if the system has no descriptor to give. */
  private open(): boolean {
    const { loopId } = this.core.channel;
    try {
      if (addon.openInotify(loopId)) this.startOver();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).syscall !== 'inotify_init1') throw error;
      this.startOver();
      return false;
    }
    if (this.reader !== null) return true;
    const fd = addon.inotifyDescriptor(loopId);
    const onReadable = (reader: Watcher, revents: number): void => {
      if ((revents & ERROR) !== 0) this.startOver();
      // After a fork, what is there to read is the parent's.
      else if (this.open() && this.reader === reader) this.read(fd);
    };
    this.reader = new IoWatcher(this.core, fd, READ, onReadable)._beginAsHelper(null, MAXPRI).start();
    this.onFork.start();
    return true;
  }

  /** The watches are gone, as after a fork. Each listener will ask for its own again. */
  private startOver(): void {
    this.stopReading();
    this.byWatch.clear();
    this.feedAll();
    this.byListener.clear();
  }

  private stopReading(): void {
    this.reader?.stop();
    this.onFork.stop();
    this.reader = null;
  }

  private feedAll(): void {
    for (const listener of this.byListener.keys()) listener._feed(MAY_HAVE_MOVED);
  }

  private read(fd: number): void {
    landing ??= newLanding();
    const { bytes, fields } = landing;
    const size = addon.read(fd, bytes);
    for (let at = 0; at < size; ) {
      const header = at / 4;
      const watch = fields[header];
      const events = fields[header + 1];
      const nameAt = at + HEADER_BYTES;
      at = nameAt + fields[header + HEADER_INTS - 1];
      if ((events & OVERFLOW) !== 0) this.feedAll();
      else
        this.announce(watch, events, at === nameAt ? '' : bytes.toString('latin1', nameAt, bytes.indexOf(0, nameAt)));
    }
  }

  private announce(watch: number, events: number, entry: string): void {
    const all = this.byWatch.get(watch);
    if (all === undefined) return;
    for (const interests of entry === '' ? all.values() : [all.get(entry), all.get(null)]) {
      for (const { place, listener } of interests ?? []) {
        if ((events & (place.events | UNMOUNTED_OR_DROPPED)) === 0) continue;
        listener._feed(events === MODIFY ? NONE : MAY_HAVE_MOVED);
      }
    }
  }
}
