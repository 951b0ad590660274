import { DeadlineHeap } from './deadline-heap.js';

const PAGE_BITS = 10;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
/** Up to this many entries may be dead beyond as many as are live. */
const SPARE_ENTRIES = 1024;

// A key's record is its deadline, then two integers.
const ORDER = 2;
/** The order that its entry was queued with, or 0 if the key is absent. */
const QUEUED_ORDER = 3;

export const NO_KEY = -1;

class Page {
  size = 0;
  readonly times = new Float64Array(PAGE_SIZE * 2);
  readonly ints = new Int32Array(this.times.buffer);
}

/**
 * A deadline for each of many integer keys, with no object for any. Equal deadlines go by their `order`. The heap is
 * not touched when a key moves later or is deleted. Such an entry is put right when it comes to the top.
 */
export class Deadlines {
  size = 0;
  /** Of the key that `first` gave last. */
  firstTime = 0.5;
  firstOrder = 0;
  /** By key. A page goes with its last key. */
  private pages: (Page | undefined)[] = [];
  private sparePage: Page | undefined;
  private readonly heap = new DeadlineHeap();
  /** A terminated script may leave the entries half changed. They can be made again from the pages. */
  private isChanging = false;

  has(key: number): boolean {
    const page = this.pages[key >> PAGE_BITS];
    return page !== undefined && page.ints[(key & PAGE_MASK) * 4 + QUEUED_ORDER] !== 0;
  }

  /** The key must be present. */
  timeOf(key: number): number {
    return (this.pages[key >> PAGE_BITS] as Page).times[(key & PAGE_MASK) * 2];
  }

  /** `order` is never 0. Returns whether the key may now be the first, and was not. */
  set(key: number, time: number, order: number): boolean {
    const page = this.pages[key >> PAGE_BITS] ?? this.addPage(key >> PAGE_BITS);
    const { times, ints } = page;
    const at = (key & PAGE_MASK) * 4;
    const isPresent = ints[at + QUEUED_ORDER] !== 0;
    const isLater = isPresent && times[at >> 1] <= time;
    times[at >> 1] = time;
    ints[at + ORDER] = order;
    if (isLater) return false;
    if (this.isChanging) this.repair();
    this.isChanging = true;
    if (!isPresent) {
      page.size++;
      this.size++;
    }
    this.enqueue(key, page);
    this.isChanging = false;
    return true;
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

  /** Deletes the key that `first` gave, with its entry, so that it can come back with the same order. */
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
    if (this.size === 0) return NO_KEY;
    this.isChanging = true;
    this.settleHeap();
    this.isChanging = false;
    const { heap } = this;
    this.firstTime = heap.firstTime;
    this.firstOrder = heap.firstOrder;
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
    while (!heap.isEmpty) {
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
