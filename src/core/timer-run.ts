import type { Timer } from './upper-layers.js';

const FIRST_CAPACITY = 64;
/** An empty run gives back its memory beyond this many entries. */
const LARGEST_KEPT = 16_384;

/** Timers that came in the order of their deadlines. Each is told its index as its `_place`. */
export class TimerRun {
  /** How many timers it has. */
  size = 0;
  /** Null where one has been removed. */
  private timers: (Timer | null)[] = new Array(FIRST_CAPACITY).fill(null);
  private times = new Float64Array(FIRST_CAPACITY);
  private orders = new Int32Array(FIRST_CAPACITY);
  private start = 0;
  private end = 0;

  /** With the places of those that were removed. */
  get length(): number {
    return this.end - this.start;
  }

  /** Call `firstTime` first. */
  get firstOrder(): number {
    return this.orders[this.start] | 0;
  }

  list(): Timer[] {
    return this.timers.slice(this.start, this.end).filter((timer) => timer !== null);
  }

  timeOf(place: number): number {
    return this.times[place];
  }

  /** Returns false if the timer would be out of order. */
  append(timer: Timer, time: number, order: number): boolean {
    if (this.size === 0) {
      this.restart();
    } else {
      const last = this.times[this.end - 1];
      if (time < last || (time === last && ((order - this.orders[this.end - 1]) | 0) < 0)) return false;
    }
    if (this.end === this.timers.length) this.makeRoom();
    const { end } = this;
    this.timers[end] = timer;
    this.times[end] = time;
    this.orders[end] = order;
    timer._place = end;
    this.end = end + 1;
    this.size++;
    return true;
  }

  remove(place: number, timer: Timer): void {
    // Through a copy of a timer, a place can come back twice.
    if (this.timers[place] !== timer) return;
    this.timers[place] = null;
    this.size--;
  }

  /** Infinity if it is empty. */
  firstTime(): number {
    if (this.size === 0) {
      this.restart();
      return Number.POSITIVE_INFINITY;
    }
    while (this.timers[this.start] === null) this.start++;
    return this.times[this.start];
  }

  /** Call `firstTime` first. */
  shift(): Timer {
    const timer = this.timers[this.start] as Timer;
    this.timers[this.start++] = null;
    this.size--;
    return timer;
  }

  drain(take: (timer: Timer, time: number, order: number) => void): void {
    while (this.size > 0) {
      const time = this.firstTime();
      take(this.timers[this.start] as Timer, time, this.firstOrder);
      this.shift();
    }
  }

  private restart(): void {
    this.start = this.end = 0;
    if (this.timers.length > LARGEST_KEPT) this.resize(FIRST_CAPACITY);
  }

  private makeRoom(): void {
    if (this.size * 4 < this.end * 3) this.closeGaps();
    const capacity = this.timers.length;
    if (this.end * 2 > capacity) this.resize(capacity * 2);
    else if (this.end * 8 < capacity && capacity > LARGEST_KEPT) this.resize(capacity / 2);
  }

  /** Each step leaves all timers where they can be found, as a terminated script may stop at any. */
  private closeGaps(): void {
    const { timers, times, orders, end } = this;
    let next = 0;
    let place = this.start;
    for (this.start = 0; place < end; place++) {
      const timer = timers[place];
      if (timer === null) continue;
      timers[place] = null;
      timers[next] = timer;
      times[next] = times[place];
      orders[next] = orders[place];
      timer._place = next++;
    }
    this.end = next;
  }

  private resize(capacity: number): void {
    const kept = this.timers.length > capacity ? this.timers.slice(0, capacity) : this.timers;
    const timers = kept.concat(new Array(capacity - kept.length).fill(null));
    const times = new Float64Array(capacity);
    const orders = new Int32Array(capacity);
    times.set(this.times.subarray(0, this.end));
    orders.set(this.orders.subarray(0, this.end));
    this.timers = timers;
    this.times = times;
    this.orders = orders;
  }
}
