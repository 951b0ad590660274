import type { Timer } from '../upper-layers.js';
import type { Deadline } from './deadline.js';
import { Deadlines, NO_KEY } from './deadlines.js';

const PAGE_BITS = 12;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;

/** Timers whose deadlines come in any order. A timer's `_place` is the complement of its key. */
export class TimerHeap {
  readonly deadlines = new Deadlines();
  /** By key: a timer, or the next free key. In pages, so growth copies nothing. */
  private readonly pages: (Timer | number | null)[][] = [];
  private freeKey = NO_KEY;
  private nextKey = 0;
  private firstKey = NO_KEY;

  list(): Timer[] {
    return this.pages.flatMap((page) =>
      page.filter((entry): entry is Timer => typeof entry === 'object' && entry !== null),
    );
  }

  add(timer: Timer, deadline: Deadline): void {
    const key = this.freeKey === NO_KEY ? this.nextKey : this.freeKey;
    if (key >> PAGE_BITS === this.pages.length) this.pages.push(new Array(PAGE_SIZE).fill(null));
    const page = this.pages[key >> PAGE_BITS];
    if (key === this.nextKey) this.nextKey++;
    else this.freeKey = page[key & PAGE_MASK] as number;
    page[key & PAGE_MASK] = timer;
    timer._place = ~key;
    this.move(key, deadline);
  }

  move(key: number, { time, order }: Deadline): void {
    this.deadlines.set(key, time, order);
  }

  remove(key: number, timer: Timer): void {
    // A program that has cloned a timer can stop it twice.
    if (this.pages[key >> PAGE_BITS]?.[key & PAGE_MASK] !== timer) return;
    this.deadlines.delete(key);
    this.recycle(key);
  }

  private recycle(key: number): void {
    this.pages[key >> PAGE_BITS][key & PAGE_MASK] = this.freeKey;
    this.freeKey = key;
    if (this.deadlines.size > 0) return;
    this.freeKey = NO_KEY;
    this.nextKey = 0;
    this.pages.length = 1;
  }

  /** The earliest deadline, whose time is NEVER if there is no timer. */
  findFirst(): Deadline {
    this.firstKey = this.deadlines.first();
    return this.deadlines.earliest;
  }

  /** Call after `findFirst`. Copies the timer's deadline to `taken`. */
  takeFirst(taken: Deadline): Timer {
    const key = this.firstKey;
    taken.time = this.deadlines.earliest.time;
    taken.order = this.deadlines.earliest.order;
    const timer = this.pages[key >> PAGE_BITS][key & PAGE_MASK] as Timer;
    this.deadlines.deleteFirst();
    this.recycle(key);
    return timer;
  }
}
