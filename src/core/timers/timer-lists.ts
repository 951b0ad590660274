import type { Timer } from '../upper-layers.js';
import { ANY_DOUBLE, Deadline, LONG_AGO, NEVER } from './deadline.js';
import type { TimerHeap } from './timer-heap.js';

/** A prime, so that round delays seldom share a list. Each list has one bit of an integer. */
const LISTS = 31;
const PAGE_BITS = 8;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
/** This many empty pages are kept. */
const SPARE_PAGES = 64;
/** A list with so few timers gives way to another delay. */
const SHORT_LIST = 16;
/** A page that was filled and has fewer timers left than this wastes memory. */
const SPARSE_PAGE = PAGE_SIZE / 4;

/** A part of a list. The list's first timer is at `start` of its first page, or behind removed ones. */
class Page {
  /** Null where a timer has been removed. */
  readonly timers: (Timer | null)[] = new Array(PAGE_SIZE).fill(null);
  readonly times = new Float64Array(new ArrayBuffer(PAGE_SIZE * 12), 0, PAGE_SIZE);
  readonly orders = new Int32Array(this.times.buffer, PAGE_SIZE * 8);
  /** The `_place` of a timer at index 0. */
  firstPlace = 0;
  start = 0;
  end = 0;
  size = 0;
  list = 0;
  /** The last deadline, if `append` may follow it. NEVER while the page is empty or full. */
  openFrom = NEVER;
  previous: Page | null = null;
  next: Page | null = null;
}

/** Stands for any page that is not there. It counts as full, so nothing is ever stored in it. */
const NO_PAGE = Object.assign(new Page(), { end: PAGE_SIZE });

/**
 * Timers of one delay arrive in the order of their deadlines, so a plain list for each delay keeps them sorted. Firing
 * a timer from a list is five times as fast as from the heap. Delays may share a list; a timer that would be out of
 * order there goes to the heap.
 */
export class TimerLists {
  /** The earliest deadline, as `findFirst` left it. */
  readonly first = new Deadline();
  /** No other list has a deadline before this one. */
  secondTime = ANY_DOUBLE;
  /** `takeInTurn` gives the timers before this time. The caller of `findFirst` sets it. */
  turnEnd = LONG_AGO;
  /** The list that `findFirst` found. */
  private current = 0;
  private readonly heap: TimerHeap;
  /** By number. A timer's `_place` is its page's number, followed by the bits of its index. */
  private readonly pages: Page[] = [];
  private readonly sparePages: Page[] = [];
  private readonly freeNumbers: number[] = [];
  /** When there are this many pages, the sparse ones are emptied. */
  private pageLimit = SPARE_PAGES;
  /** A bit for each list that may have timers. */
  private inUse = 0;
  // The rest is by list.
  private readonly firstPages: Page[] = new Array(LISTS).fill(NO_PAGE);
  private readonly lastPages: Page[] = new Array(LISTS).fill(NO_PAGE);
  /** The deadline of the first timer, or of one that was first until it was removed. */
  private readonly firstTimes = new Float64Array(LISTS);
  private readonly firstOrders = new Int32Array(LISTS);
  private readonly refusedDelays = new Float64Array(LISTS);

  constructor(heap: TimerHeap) {
    this.heap = heap;
  }

  list(): Timer[] {
    return this.pages.flatMap(({ timers }) => timers.filter((timer) => timer !== null));
  }

  timeOf(place: number): number {
    return this.pages[place >> PAGE_BITS].times[place & PAGE_MASK];
  }

  /** For a timer whose order is the newest. */
  add(timer: Timer, deadline: Deadline, delay: number): void {
    const page = this.lastPages[listFor(delay)];
    if (deadline.time >= page.openFrom) append(page, timer, deadline);
    else this.insert(timer, deadline, delay);
  }

  /** `add` for a timer of any order. */
  insert(timer: Timer, deadline: Deadline, delay: number): void {
    const list = listFor(delay);
    let page = this.lastPages[list];
    if (page.size > 0 && !mayFollow(page, deadline) && !this.givesWay(list, delay)) {
      this.heap.add(timer, deadline);
      return;
    }
    if (page.end === PAGE_SIZE) page = this.addPage(list);
    if (page.size === 0 && page.previous === null) {
      this.firstTimes[list] = deadline.time;
      this.firstOrders[list] = deadline.order;
      this.inUse |= 1 << list;
    }
    append(page, timer, deadline);
  }

  /** Empties a short list that refuses one delay twice in a row. Otherwise one far deadline would block it for long. */
  private givesWay(list: number, delay: number): boolean {
    const page = this.lastPages[list];
    const isRepeated = this.refusedDelays[list] === delay;
    this.refusedDelays[list] = delay;
    if (!isRepeated || page.previous !== null || page.size > SHORT_LIST) return false;
    this.moveToHeap(page);
    return true;
  }

  remove(place: number, timer: Timer): void {
    const page = this.pages[place >> PAGE_BITS];
    // A program that has cloned a timer can stop it twice.
    if (page.timers[place & PAGE_MASK] !== timer) return;
    page.timers[place & PAGE_MASK] = null;
    if (--page.size === 0) this.release(page);
  }

  /** Sets `secondTime`, and `first`, whose time is NEVER if there is no timer. */
  findFirst(): void {
    const { first, firstTimes, firstOrders } = this;
    this.turnEnd = LONG_AGO;
    this.correctFirst(this.current);
    do {
      let time = NEVER;
      let found = 0;
      let second = NEVER;
      for (let rest = this.inUse; rest !== 0; rest &= rest - 1) {
        const list = 31 - Math.clz32(rest & -rest);
        const own = firstTimes[list];
        if (own > second) continue;
        const isFirst = own < time || (own === time && ((firstOrders[list] - firstOrders[found]) | 0) < 0);
        second = isFirst ? time : own;
        if (!isFirst) continue;
        time = own;
        found = list;
      }
      this.current = found;
      this.secondTime = second;
      first.time = time;
      first.order = firstOrders[found];
    } while (this.correctFirst(this.current));
  }

  /** Returns whether what was noted of the list's first timer was out of date. */
  private correctFirst(list: number): boolean {
    const bit = 1 << list;
    if ((this.inUse & bit) === 0) return false;
    const page = this.firstPages[list];
    const at = skipRemoved(page);
    if (at === page.end) {
      if (page.end > 0) this.release(page);
      else this.inUse ^= bit;
      return true;
    }
    const isChanged = this.firstTimes[list] !== page.times[at] || this.firstOrders[list] !== page.orders[at];
    this.firstTimes[list] = page.times[at];
    this.firstOrders[list] = page.orders[at];
    return isChanged;
  }

  /** Null when the turn of the list that `findFirst` found is over. Copies the timer's deadline to `taken`. */
  takeInTurn(taken: Deadline): Timer | null {
    const page = this.firstPages[this.current];
    const at = page.start;
    const isInTurn = at < page.end && page.times[at] < this.turnEnd && page.timers[at] !== null;
    return isInTurn ? this.takeFirst(taken) : null;
  }

  /** Call after `findFirst`. */
  takeFirst(taken: Deadline): Timer {
    const page = this.firstPages[this.current];
    const at = page.start++;
    const timer = page.timers[at] as Timer;
    page.timers[at] = null;
    taken.time = page.times[at];
    taken.order = page.orders[at];
    if (--page.size === 0) this.release(page);
    return timer;
  }

  private addPage(list: number): Page {
    if (this.pages.length - this.freeNumbers.length >= this.pageLimit) this.emptySparsePages();
    const page = this.sparePages.pop() ?? this.makePage();
    const last = this.lastPages[list];
    page.list = list;
    page.previous = last.size > 0 ? last : null;
    if (last.size > 0) last.next = page;
    else this.firstPages[list] = page;
    this.lastPages[list] = page;
    return page;
  }

  private makePage(): Page {
    const page = new Page();
    const number = this.freeNumbers.pop() ?? this.pages.length;
    page.firstPlace = number << PAGE_BITS;
    this.pages[number] = page;
    return page;
  }

  /** For a page that has no timers left. A list keeps its only page. */
  private release(page: Page): void {
    const { previous, next, list } = page;
    page.start = page.end = page.size = 0;
    page.openFrom = NEVER;
    if (previous === null && next === null) return;
    if (previous === null) this.firstPages[list] = next as Page;
    else previous.next = next;
    if (next === null) this.lastPages[list] = previous as Page;
    else next.previous = previous;
    page.previous = page.next = null;
    if (this.sparePages.length < SPARE_PAGES) {
      this.sparePages.push(page);
    } else {
      this.pages[page.firstPlace >> PAGE_BITS] = NO_PAGE;
      this.freeNumbers.push(page.firstPlace >> PAGE_BITS);
    }
  }

  /** Where most timers are stopped soon and a few last, each of those would hold a page. */
  private emptySparsePages(): void {
    for (const page of this.pages) if (page.next !== null && page.size < SPARSE_PAGE) this.moveToHeap(page);
    this.pageLimit = (this.pages.length - this.freeNumbers.length - this.sparePages.length) * 2 + SPARE_PAGES * 2;
  }

  private moveToHeap(page: Page): void {
    const deadline = new Deadline();
    for (let at = skipRemoved(page); at < page.end; at = skipRemoved(page)) {
      const timer = page.timers[at] as Timer;
      deadline.time = page.times[at];
      deadline.order = page.orders[at];
      this.heap.add(timer, deadline);
      page.timers[at] = null;
      page.size--;
    }
    this.release(page);
  }
}

const listFor = (delay: number): number => ((delay * 1e6 + 0.5) >>> 0) % LISTS;

/** It calls nothing, so a terminated script cannot leave it half done. */
function append(page: Page, timer: Timer, { time, order }: Deadline): void {
  const at = page.end++;
  page.times[at] = time;
  page.orders[at] = order;
  page.timers[at] = timer;
  page.size++;
  page.openFrom = at < PAGE_MASK ? time : NEVER;
  timer._place = page.firstPlace + at;
}

function mayFollow(page: Page, deadline: Deadline): boolean {
  const last = page.times[page.end - 1];
  const isNewer = ((deadline.order - page.orders[page.end - 1]) | 0) > 0;
  return deadline.time >= last && (isNewer || deadline.time > last);
}

/** Returns the index of the page's first timer, or its `end`. */
function skipRemoved(page: Page): number {
  const { timers, end } = page;
  let at = page.start;
  while (at < end && timers[at] === null) at++;
  page.start = at;
  return at;
}
