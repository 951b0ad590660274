import { Deadline, NEVER } from './deadline.js';
import { DeadlineHeap } from './deadline-heap.js';

const PAGE_BITS = 10;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
/** The heap is compacted when its dead entries outnumber the live ones by this many. */
const SPARE_ENTRIES = 1024;

// A key's record is its deadline, then two integers.
const ORDER = 2;
/** The order in the key's live heap entry, or 0 if the key is absent. */
const QUEUED_ORDER = 3;

export const NO_KEY = -1;

class Page {
  size = 0;
  readonly times = new Float64Array(PAGE_SIZE * 2);
  readonly ints = new Int32Array(this.times.buffer);
}

/**
 * A deadline for each of many integer keys, with no object for any. Equal deadlines go by their `order`. The heap is
 * not touched when a key moves later or is deleted: the stale entry is corrected or dropped when it reaches the top.
 */
export class Deadlines {
  size = 0;
  /** The deadline of the key that `first` returned last. Its time is NEVER if there was none. */
  readonly earliest = new Deadline();
  /** The records, by key. A page is dropped when its last key is deleted. */
  private pages: (Page | undefined)[] = [];
  private sparePage: Page | undefined;
  private readonly heap = new DeadlineHeap();
  /** A terminated script may leave the heap half changed. `repair` then rebuilds it from the pages. */
  private isChanging = false;

  has(key: number): boolean {
    const page = this.pages[key >> PAGE_BITS];
    return page !== undefined && page.ints[(key & PAGE_MASK) * 4 + QUEUED_ORDER] !== 0;
  }

  /** The key must be present. */
  timeOf(key: number): number {
    return (this.pages[key >> PAGE_BITS] as Page).times[(key & PAGE_MASK) * 2];
  }

  /** `order` is never 0. Returns true if the key is new or has moved earlier, and so may have become the first. */
  set(key: number, time: number, order: number): boolean {
    const page = this.pages[key >> PAGE_BITS] ?? this.addPage(key >> PAGE_BITS);
    const { times, ints } = page;
    const at = (key & PAGE_MASK) * 4;
    const isLater = ints[at + QUEUED_ORDER] !== 0 && times[at >> 1] <= time;
    times[at >> 1] = time;
    ints[at + ORDER] = order;
    if (!isLater) this.addEntry(key, page);
    return !isLater;
  }

  /** A method of its own, so that `set` stays small enough for V8 to inline. */
  private addEntry(key: number, page: Page): void {
    if (this.isChanging) this.repair();
    this.isChanging = true;
    if (page.ints[(key & PAGE_MASK) * 4 + QUEUED_ORDER] === 0) {
      page.size++;
      this.size++;
    }
    this.enqueue(key, page);
    this.isChanging = false;
  }

  delete(key: number): boolean {
    const page = this.pages[key >> PAGE_BITS];
    const at = (key & PAGE_MASK) * 4 + QUEUED_ORDER;
    if (page === undefined || page.ints[at] === 0) return false;
    page.ints[at] = 0;
    this.size--;
    if (--page.size > 0) return true;
    this.pages[key >> PAGE_BITS] = undefined;
    this.sparePage = page;
    if (this.size === 0) this.heap.clear();
    return true;
  }

  /** Deletes the key that `first` returned and its heap entry, so that the key can be set again with the same order. */
  deleteFirst(): void {
    const key = this.heap.firstKey;
    this.isChanging = true;
    this.heap.shift();
    this.delete(key);
    this.isChanging = false;
  }

  clear(): void {
    this.pages = [];
    this.size = 0;
    this.heap.clear();
  }

  /** The key with the earliest deadline, or NO_KEY. */
  first(): number {
    if (this.isChanging) this.repair();
    const { heap, earliest } = this;
    earliest.time = NEVER;
    if (this.size === 0) return NO_KEY;
    this.isChanging = true;
    this.settleHeap();
    this.isChanging = false;
    earliest.time = heap.firstTime;
    earliest.order = heap.firstOrder;
    return heap.firstKey;
  }

  /** Null if the entry is dead. */
  private pageOf(key: number, queuedOrder: number): Page | null {
    const page = this.pages[key >> PAGE_BITS];
    return page !== undefined && page.ints[(key & PAGE_MASK) * 4 + QUEUED_ORDER] === queuedOrder ? page : null;
  }

  private settleHeap(): void {
    const { heap } = this;
    this.compactHeap();
    while (heap.size > 0) {
      const { firstKey: key, firstOrder: order } = heap;
      const page = this.pageOf(key, order);
      const at = (key & PAGE_MASK) * 4;
      if (page === null) {
        heap.shift();
      } else if (page.ints[at + ORDER] === order) {
        return;
      } else {
        page.ints[at + QUEUED_ORDER] = page.ints[at + ORDER];
        heap.delayFirst(page.times, at >> 1, page.ints[at + ORDER]);
      }
    }
  }

  private enqueue(key: number, { times, ints }: Page): void {
    const at = (key & PAGE_MASK) * 4;
    ints[at + QUEUED_ORDER] = ints[at + ORDER];
    this.compactHeap();
    this.heap.push(times, at >> 1, ints[at + ORDER], key);
  }

  private compactHeap(): void {
    if (this.heap.size > this.size * 2 + SPARE_ENTRIES) this.dropDeadFromHeap();
  }

  private dropDeadFromHeap(): void {
    this.heap.keepOnly((key, order) => this.pageOf(key, order) !== null);
  }

  private repair(): void {
    this.heap.clear();
    this.size = 0;
    this.pages.forEach((page, index) => {
      if (page === undefined) return;
      page.size = 0;
      for (let key = index << PAGE_BITS; key < (index + 1) << PAGE_BITS; key++) {
        if (!this.has(key)) continue;
        page.size++;
        this.size++;
        this.enqueue(key, page);
      }
    });
  }

  private addPage(index: number): Page {
    const page = this.sparePage ?? new Page();
    this.sparePage = undefined;
    this.pages[index] = page;
    return page;
  }
}
