import { limitReached } from '../base/errors.js';
import { systemError } from '../base/system-error.js';
import { addon } from './addon.js';
import type { Channel } from './channel.js';
import * as layout from './layout.js';

/** How many watchers of one loop can be active or pending at once. */
export const MAX_WATCHERS = 16_000_000;

const FIRST_CAPACITY = 256;
const MAX_GROWTH = 2 ** 21;
const PAGE_BITS = 14;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
const INTS = layout.RECORD_BYTES / 4;

export const TRAITS_MASK = (1 << layout.TRAITS_BITS) - 1;

/**
 * A watcher's traits are the settings that the addon reads too: its level, which is its priority counted
 * from 0, and `keepalive`. They are packed as the flags of its record hold them.
 */
export const traits = {
  level: (packed: number): number => packed & layout.LEVEL_MASK,
  isKeepalive: (packed: number): boolean => (packed & layout.KEEPALIVE) !== 0,
  withLevel: (packed: number, level: number): number => (packed & ~layout.LEVEL_MASK) | level,
  withKeepalive: (packed: number, on: boolean): number => (on ? packed | layout.KEEPALIVE : packed & ~layout.KEEPALIVE),
};

/**
 * A loop's watcher ids, with the state that JavaScript and the addon share: active and pending.
 * The pending ones form one last-in-first-out list for each priority, which the addon also adds to.
 * Id 0 is never in use, so its record answers "no" for a watcher that has no id.
 */
export class SlotTable<Owner> {
  /** The owners by id, which keeps active watchers from being collected. In pages, so growth copies little. */
  private pages: (Owner | null)[][] = [newPage(FIRST_CAPACITY)];
  private readonly channel: Channel;
  private readonly header: Int32Array;
  private records = new Int32Array(FIRST_CAPACITY * INTS);
  /** How many watchers have an id, plus the active timers. */
  private count = 0;
  private keepaliveTimers = 0;
  private otherTimers = 0;
  private freeId = 0;
  private nextId = layout.FIRST_WATCHER_ID;
  /** The first id that lacks a record or a place in a page. */
  private endId = FIRST_CAPACITY;

  constructor(channel: Channel) {
    this.channel = channel;
    this.header = channel.ints;
    for (let level = 0; level < layout.LEVELS; level++) this.records[(layout.FIRST_TIMERS_ID + level) * INTS] = level;
  }

  get buffer(): ArrayBuffer {
    return this.records.buffer;
  }

  get aliveCount(): number {
    return this.header[layout.ALIVE_COUNT];
  }

  get pendingCount(): number {
    return this.header[layout.PENDING_COUNT];
  }

  /** `pendingCount` without libev's own watchers. */
  countPendingWatchers(): number {
    let count = this.pendingCount;
    for (let id = 1; id < layout.FIRST_WATCHER_ID; id++) if (this.isPending(id)) count--;
    return count;
  }

  /** Whether any pending watcher has an event that is not among `revents`. */
  hasPendingBeyond(revents: number): boolean {
    const { records } = this;
    for (let level = 0; level < layout.LEVELS; level++) {
      for (let id = this.nextPendingAt(level); id !== 0; id = records[id * INTS + layout.RECORD_NEXT]) {
        const events = records[id * INTS + layout.RECORD_REVENTS];
        if (events === 0 || (events & ~revents) !== 0) return true;
      }
    }
    return false;
  }

  /** Null for the ids of libev's own watchers. */
  owner(id: number): Owner | null {
    return this.pages[id >> PAGE_BITS][id & PAGE_MASK];
  }

  /** The watchers that are active or pending. */
  owners(): Owner[] {
    return this.pages.flatMap((page) => page.filter((owner) => owner !== null));
  }

  /** An active timer has no id, but counts towards the limit and the keepalive count. */
  addTimer(isKeepalive: boolean): void {
    if (this.count >= MAX_WATCHERS) throw tooManyWatchers();
    this.count++;
    if ((isKeepalive ? this.keepaliveTimers++ : this.otherTimers++) === 0) this.countTimersAsOne(isKeepalive, 1);
  }

  removeTimer(isKeepalive: boolean): void {
    this.count--;
    if ((isKeepalive ? --this.keepaliveTimers : --this.otherTimers) === 0) this.countTimersAsOne(isKeepalive, -1);
  }

  /** For the addon, all keepalive timers are one watcher, and all others another. */
  private countTimersAsOne(isKeepalive: boolean, change: number): void {
    this.header[layout.WATCHER_COUNT] += change;
    if (isKeepalive) this.header[layout.ALIVE_COUNT] += change;
    this.channel.notifyNodeOfCounts();
  }

  acquire(owner: Owner, packedTraits: number): number {
    if (this.count >= MAX_WATCHERS) throw tooManyWatchers();
    let id = this.freeId;
    if (id !== 0) {
      this.freeId = this.records[id * INTS + layout.RECORD_NEXT];
    } else {
      id = this.nextId;
      if (id === this.endId) this.makeRoom();
      this.nextId = id + 1;
    }
    this.pages[id >> PAGE_BITS][id & PAGE_MASK] = owner;
    this.records[id * INTS + layout.RECORD_FLAGS] = packedTraits;
    this.count++;
    this.header[layout.WATCHER_COUNT]++;
    return id;
  }

  release(id: number): void {
    // A program that has cloned a watcher can stop it twice.
    if (this.owner(id) === null) return;
    this.pages[id >> PAGE_BITS][id & PAGE_MASK] = null;
    this.records[id * INTS + layout.RECORD_NEXT] = this.freeId;
    this.freeId = id;
    this.count--;
    this.header[layout.WATCHER_COUNT]--;
  }

  /** Lets go of the memory of a destroyed loop, whose watchers are all released. */
  clear(): void {
    this.pages = [];
    this.records = new Int32Array(INTS);
  }

  private makeRoom(): void {
    const { nextId, pages } = this;
    if (nextId * INTS === this.records.length) this.growRecords();
    const endId = Math.min(this.records.length / INTS, nextId + PAGE_SIZE) | 0;
    if (nextId < PAGE_SIZE) pages[0] = pages[0].concat(newPage(endId - nextId));
    else pages.push(newPage(PAGE_SIZE));
    this.endId = endId;
  }

  private growRecords(): void {
    const limit = MAX_WATCHERS + layout.FIRST_WATCHER_ID;
    const capacity = Math.min(this.nextId * 4, this.nextId + MAX_GROWTH, limit);
    const buffer = allocateRecords(capacity);
    addon.reserve(this.channel.loopId, buffer);
    const records = new Int32Array(buffer);
    records.set(this.records);
    // No call comes between these, so a terminated script cannot leave the two sides with different tables.
    this.records = records;
    this.header[layout.RECORDS_MOVED] = 1;
  }

  isActive(id: number): boolean {
    return (this.records[id * INTS + layout.RECORD_FLAGS] & layout.ACTIVE) !== 0;
  }

  isPending(id: number): boolean {
    return (this.records[id * INTS + layout.RECORD_FLAGS] & layout.PENDING) !== 0;
  }

  levelOf(id: number): number {
    return this.records[id * INTS + layout.RECORD_FLAGS] & layout.LEVEL_MASK;
  }

  isUnused(id: number): boolean {
    return (this.records[id * INTS + layout.RECORD_FLAGS] & (layout.ACTIVE | layout.PENDING)) === 0;
  }

  activate(id: number): void {
    const flags = this.records[id * INTS + layout.RECORD_FLAGS];
    this.records[id * INTS + layout.RECORD_FLAGS] = flags | layout.ACTIVE;
    if ((flags & layout.KEEPALIVE) !== 0) this.header[layout.ALIVE_COUNT]++;
  }

  deactivate(id: number): void {
    const flags = this.records[id * INTS + layout.RECORD_FLAGS];
    this.records[id * INTS + layout.RECORD_FLAGS] = flags & ~layout.ACTIVE;
    if ((flags & layout.KEEPALIVE) !== 0) this.header[layout.ALIVE_COUNT]--;
  }

  /** The level may change only while the watcher is not pending. */
  setTraits(id: number, packedTraits: number): void {
    const wasActive = this.isActive(id);
    if (wasActive) this.deactivate(id);
    const index = id * INTS + layout.RECORD_FLAGS;
    this.records[index] = (this.records[index] & layout.PENDING) | packedTraits;
    if (wasActive) this.activate(id);
  }

  /** Makes `id` pending. SharedMemory::enqueue in the addon must do the same. */
  enqueue(id: number, revents: number): void {
    const { records, header } = this;
    const at = id * INTS;
    const flags = records[at + layout.RECORD_FLAGS];
    if ((flags & layout.PENDING) !== 0) {
      records[at + layout.RECORD_REVENTS] |= revents;
      return;
    }
    const head = layout.PENDING_HEADS + (flags & layout.LEVEL_MASK);
    records[at + layout.RECORD_FLAGS] = flags | layout.PENDING;
    records[at + layout.RECORD_REVENTS] = revents;
    records[at + layout.RECORD_NEXT] = header[head];
    records[header[head] * INTS + layout.RECORD_PREVIOUS] = id;
    header[head] = id;
    header[layout.PENDING_COUNT]++;
  }

  /** Like `enqueue`, but `id` goes directly ahead of `successor`, which is pending at the same level. `id` is not. */
  enqueueAheadOf(successor: number, id: number, revents: number): void {
    const { records, header } = this;
    const head = layout.PENDING_HEADS + this.levelOf(id);
    const previous = records[successor * INTS + layout.RECORD_PREVIOUS];
    if (header[head] === successor) header[head] = id;
    else records[previous * INTS + layout.RECORD_NEXT] = id;
    records[successor * INTS + layout.RECORD_PREVIOUS] = id;
    records[id * INTS + layout.RECORD_FLAGS] |= layout.PENDING;
    records[id * INTS + layout.RECORD_REVENTS] = revents;
    records[id * INTS + layout.RECORD_NEXT] = successor;
    records[id * INTS + layout.RECORD_PREVIOUS] = previous;
    header[layout.PENDING_COUNT]++;
  }

  /** The watcher to invoke next: the newest of the highest priority. 0 if none is pending. */
  nextPending(): number {
    const header = this.header;
    if (header[layout.PENDING_COUNT] === 0) return 0;
    let head = layout.PENDING_HEADS + layout.LEVELS - 1;
    while (header[head] === 0) head--;
    return header[head];
  }

  nextPendingAt(level: number): number {
    return this.header[layout.PENDING_HEADS + level];
  }

  /** Takes a pending watcher out of its list, and returns its events. */
  dequeue(id: number): number {
    const { records, header } = this;
    const at = id * INTS;
    const flags = records[at + layout.RECORD_FLAGS];
    const next = records[at + layout.RECORD_NEXT];
    const head = layout.PENDING_HEADS + (flags & layout.LEVEL_MASK);
    if (header[head] === id) {
      header[head] = next;
    } else {
      const previous = records[at + layout.RECORD_PREVIOUS];
      records[previous * INTS + layout.RECORD_NEXT] = next;
      records[next * INTS + layout.RECORD_PREVIOUS] = previous;
    }
    records[at + layout.RECORD_FLAGS] = flags & ~layout.PENDING;
    header[layout.PENDING_COUNT]--;
    return records[at + layout.RECORD_REVENTS];
  }
}

function tooManyWatchers(): Error {
  return limitReached(`A loop holds at most ${MAX_WATCHERS} watchers`);
}

function newPage(size: number): null[] {
  return new Array(size).fill(null);
}

function allocateRecords(capacity: number): ArrayBuffer {
  try {
    return new ArrayBuffer(capacity * layout.RECORD_BYTES);
  } catch (cause) {
    throw Object.assign(systemError('ENOMEM', 'malloc'), { cause });
  }
}
