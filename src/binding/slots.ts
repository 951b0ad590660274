import { limitReached } from '../errors.js';
import { addon } from './addon.js';
import type { Channel } from './channel.js';
import * as layout from './layout.js';

/** How many watchers of one loop can be active or pending at once. */
export const MAX_WATCHERS = 16_000_000;

const FIRST_CAPACITY = 256;
const INTS = layout.RECORD_BYTES / 4;
const DOUBLES = layout.RECORD_BYTES / 8;

/** A watcher's priority level and keepalive flag, packed as its record holds them. */
export const traits = {
  pack: (level: number, keepalive: boolean): number => level | (keepalive ? layout.KEEPALIVE : 0),
  level: (packed: number): number => packed & layout.LEVEL_MASK,
  isKeepalive: (packed: number): boolean => (packed & layout.KEEPALIVE) !== 0,
};

/**
 * A loop's watcher ids, with what both languages know of each: active, pending, and a timer's deadline.
 * The pending ones form one last-in-first-out list for each priority, which the addon also adds to.
 * Id 0 is never in use, so its record answers "no" for a watcher that has no id.
 */
export class SlotTable<Owner> {
  /** By id. This is what keeps an active watcher from being collected. */
  readonly owners: (Owner | null)[] = Array.from({ length: layout.FIRST_WATCHER_ID }, () => null);
  private readonly channel: Channel;
  private readonly header: Int32Array;
  private records = new Int32Array(FIRST_CAPACITY * INTS);
  private deadlines = new Float64Array(this.records.buffer);
  private freeId = 0;

  constructor(channel: Channel) {
    this.channel = channel;
    this.header = channel.ints;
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

  acquire(owner: Owner, packedTraits: number): number {
    let id = this.freeId;
    if (id !== 0) {
      this.freeId = this.records[id * INTS + layout.RECORD_NEXT];
      this.owners[id] = owner;
    } else {
      id = this.owners.length;
      if (id * INTS === this.records.length) this.grow();
      this.owners.push(owner);
    }
    this.records[id * INTS + layout.RECORD_FLAGS] = packedTraits;
    return id;
  }

  release(id: number): void {
    // Through a copy of a watcher, an id can come back twice.
    if (this.owners[id] === null) return;
    this.owners[id] = null;
    this.records[id * INTS + layout.RECORD_NEXT] = this.freeId;
    this.freeId = id;
  }

  /** Lets go of the memory of a destroyed loop, whose watchers are all released. */
  clear(): void {
    this.owners.length = 0;
    this.records = new Int32Array(INTS);
    this.deadlines = new Float64Array(this.records.buffer);
  }

  private grow(): void {
    const limit = MAX_WATCHERS + layout.FIRST_WATCHER_ID;
    const capacity = this.owners.length;
    if (capacity === limit) throw limitReached(`A loop holds at most ${MAX_WATCHERS} watchers`);
    // Any call may write to the records, so the addon finishes with the old ones before the copy.
    this.channel.flush();
    const records = allocate(Math.min(capacity * 4, capacity + 2 ** 21, limit) * INTS);
    records.set(this.records);
    addon.grow(this.channel.handle, records.buffer);
    this.records = records;
    this.deadlines = new Float64Array(records.buffer);
  }

  isActive(id: number): boolean {
    return (this.records[id * INTS + layout.RECORD_FLAGS] & layout.ACTIVE) !== 0;
  }

  isPending(id: number): boolean {
    return (this.records[id * INTS + layout.RECORD_FLAGS] & layout.PENDING) !== 0;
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

  deadline(id: number): number {
    return this.deadlines[id * DOUBLES + layout.RECORD_DEADLINE];
  }

  setDeadline(id: number, deadline: number): void {
    this.deadlines[id * DOUBLES + layout.RECORD_DEADLINE] = deadline;
  }

  /** The twin of SharedMemory::enqueue in the addon. */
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

  /** The watcher to invoke next: the newest of the highest priority. 0 if none is pending. */
  nextPending(): number {
    const header = this.header;
    if (header[layout.PENDING_COUNT] === 0) return 0;
    let head = layout.PENDING_HEADS + layout.LEVELS - 1;
    while (header[head] === 0) head--;
    return header[head];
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

function allocate(ints: number): Int32Array<ArrayBuffer> {
  try {
    return new Int32Array(ints);
  } catch (cause) {
    const details = { code: 'ENOMEM', errno: -12, syscall: 'malloc' };
    throw Object.assign(new Error('ENOMEM: not enough memory, malloc', { cause }), details);
  }
}
