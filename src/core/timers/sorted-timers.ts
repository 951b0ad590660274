import type { Timer } from '../upper-layers.js';
import { ANY_DOUBLE } from './deadlines.js';

const PAGE_BITS = 10;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
/** This many pages are kept beyond those in use. */
const SPARE_PAGES = 16;

class Page {
  /** Null where a timer has been removed. */
  readonly timers: (Timer | null)[] = new Array(PAGE_SIZE).fill(null);
  readonly times = new Float64Array(new ArrayBuffer(PAGE_SIZE * 12), 0, PAGE_SIZE);
  readonly orders = new Int32Array(this.times.buffer, PAGE_SIZE * 8);
}

/** When a timer fires, and its start order, which breaks ties. An object, since V8 may allocate a double to pass it. */
export class Deadline {
  time = ANY_DOUBLE;
  order = 0;
}

/**
 * A queue of timers that arrived in the order of their deadlines. A timer's `_place` is its index.
 * Firing a timer from here is five times as fast as from the heap.
 */
export class SortedTimers {
  /** How many timers are in the queue. */
  size = 0;
  /** The start order of the first timer, as of the last call of `firstTime`. */
  firstOrder = 0;
  /** In pages, so that growth copies nothing. */
  private readonly pages: Page[] = [];
  private start = 0;
  private end = 0;
  private lastTime = ANY_DOUBLE;
  private lastOrder = 0;

  /** `size` plus the gaps that removed timers have left. */
  get length(): number {
    return this.end - this.start;
  }

  list(): Timer[] {
    return this.pages.flatMap(({ timers }) => timers.filter((timer) => timer !== null));
  }

  timeOf(place: number): number {
    return this.pages[place >> PAGE_BITS].times[place & PAGE_MASK];
  }

  /** Returns false if the timer would be out of order. */
  append(timer: Timer, { time, order }: Deadline): boolean {
    if (time <= this.lastTime && !this.mayFollow(time === this.lastTime, order)) return false;
    if ((this.end & PAGE_MASK) === 0) this.makeRoom();
    const { end } = this;
    const page = this.pages[end >> PAGE_BITS];
    const at = end & PAGE_MASK;
    page.times[at] = this.lastTime = time;
    page.orders[at] = this.lastOrder = order;
    page.timers[at] = timer;
    timer._place = end;
    this.end = end + 1;
    this.size++;
    return true;
  }

  /** For a deadline that is no later than the last. */
  private mayFollow(isSameTime: boolean, order: number): boolean {
    return this.size === 0 || (isSameTime && ((order - this.lastOrder) | 0) > 0);
  }

  remove(place: number, timer: Timer): void {
    const timers = this.pages[place >> PAGE_BITS]?.timers;
    // A program that has cloned a timer can stop it twice.
    if (timers?.[place & PAGE_MASK] !== timer) return;
    timers[place & PAGE_MASK] = null;
    this.size--;
  }

  /** Infinity if it is empty. */
  firstTime(): number {
    if (this.size === 0) return this.restart();
    const { pages } = this;
    let { start } = this;
    while (pages[start >> PAGE_BITS].timers[start & PAGE_MASK] === null) start++;
    this.start = start;
    const page = pages[start >> PAGE_BITS];
    this.firstOrder = page.orders[start & PAGE_MASK];
    return page.times[start & PAGE_MASK];
  }

  /** Call `firstTime` first. */
  shift(): Timer {
    const { start } = this;
    const { timers } = this.pages[start >> PAGE_BITS];
    const timer = timers[start & PAGE_MASK] as Timer;
    timers[start & PAGE_MASK] = null;
    this.start = start + 1;
    this.size--;
    return timer;
  }

  drain(take: (timer: Timer, deadline: Deadline) => void): void {
    while (this.size > 0) {
      const deadline = new Deadline();
      deadline.time = this.firstTime();
      deadline.order = this.firstOrder;
      take(this.pages[this.start >> PAGE_BITS].timers[this.start & PAGE_MASK] as Timer, deadline);
      this.shift();
    }
  }

  private restart(): number {
    this.start = this.end = 0;
    if (this.pages.length > SPARE_PAGES) this.pages.length = SPARE_PAGES;
    return Number.POSITIVE_INFINITY;
  }

  private makeRoom(): void {
    if (this.size * 2 < this.end) this.closeGaps();
    if (this.end >> PAGE_BITS === this.pages.length) this.pages.push(new Page());
  }

  /** A terminated script may stop between any two steps, so every timer has a valid `_place` after each. */
  private closeGaps(): void {
    const { pages, end } = this;
    let next = 0;
    let place = this.start;
    for (this.start = 0; place < end; place++) {
      const from = pages[place >> PAGE_BITS];
      const timer = from.timers[place & PAGE_MASK];
      if (timer === null) continue;
      const to = pages[next >> PAGE_BITS];
      from.timers[place & PAGE_MASK] = null;
      to.timers[next & PAGE_MASK] = timer;
      to.times[next & PAGE_MASK] = from.times[place & PAGE_MASK];
      to.orders[next & PAGE_MASK] = from.orders[place & PAGE_MASK];
      timer._place = next++;
    }
    this.end = next;
    pages.length = Math.min(pages.length, (next >> (PAGE_BITS - 1)) + SPARE_PAGES);
  }
}
