const FIRST_CAPACITY = 16;
const LARGEST_KEPT = 2048;
/** Each entry has four children. With the root at this index, the four share one cache line. */
const ROOT = 3;

// An entry is a time, then two integers.
const ORDER = 2;
const KEY = 3;

const parentOf = (place: number): number => (place >> 2) + 2;
const firstChildOf = (place: number): number => (place - 2) << 2;

/**
 * A min-heap of keys by time, and among equal times by order, which may wrap around. A time is passed as an array and
 * an index, since V8 may allocate a double to pass it.
 */
export class DeadlineHeap {
  private times = new Float64Array(FIRST_CAPACITY * 2);
  private ints = new Int32Array(this.times.buffer);
  private end = ROOT;

  get size(): number {
    return this.end - ROOT;
  }

  get firstTime(): number {
    return this.times[ROOT * 2];
  }

  get firstOrder(): number {
    return this.ints[ROOT * 4 + ORDER];
  }

  get firstKey(): number {
    return this.ints[ROOT * 4 + KEY];
  }

  push(source: Float64Array, index: number, order: number, key: number): void {
    if (this.end * 2 === this.times.length) this.resize(this.end * 2);
    const { times, ints } = this;
    const time = source[index];
    let place = this.end++;
    for (let parent = parentOf(place); place > ROOT; parent = parentOf(place)) {
      const other = times[parent * 2];
      if (other < time || (other === time && ((ints[parent * 4 + ORDER] - order) | 0) < 0)) break;
      this.move(parent, place);
      place = parent;
    }
    times[place * 2] = time;
    ints[place * 4 + ORDER] = order;
    ints[place * 4 + KEY] = key;
  }

  shift(): void {
    this.move(--this.end, ROOT);
    this.sink(ROOT);
    this.shrink();
  }

  delayFirst(source: Float64Array, index: number, order: number): void {
    this.times[ROOT * 2] = source[index];
    this.ints[ROOT * 4 + ORDER] = order;
    this.sink(ROOT);
  }

  keepOnly(isKept: (key: number, order: number) => boolean): void {
    let end = ROOT;
    for (let place = ROOT; place < this.end; place++) {
      if (isKept(this.ints[place * 4 + KEY], this.ints[place * 4 + ORDER])) this.move(place, end++);
    }
    this.end = end;
    for (let place = parentOf(end); place >= ROOT; place--) this.sink(place);
    this.shrink();
  }

  clear(): void {
    this.end = ROOT;
    this.shrink();
  }

  private shrink(): void {
    const capacity = this.times.length / 2;
    if (capacity > LARGEST_KEPT && this.end * 8 < capacity) this.resize(Math.max(this.end * 2, LARGEST_KEPT));
  }

  /** Sifts an entry down. */
  private sink(start: number): void {
    const { times, ints, end } = this;
    const time = times[start * 2];
    const order = ints[start * 4 + ORDER];
    const key = ints[start * 4 + KEY];
    let place = start;
    for (let first = firstChildOf(place); first < end; first = firstChildOf(place)) {
      let least = first;
      let leastTime = times[first * 2];
      for (let child = first + 1; child < first + 4 && child < end; child++) {
        const childTime = times[child * 2];
        if (childTime > leastTime || (childTime === leastTime && this.isNewer(child, ints[least * 4 + ORDER])))
          continue;
        least = child;
        leastTime = childTime;
      }
      if (leastTime > time || (leastTime === time && this.isNewer(least, order))) break;
      this.move(least, place);
      place = least;
    }
    times[place * 2] = time;
    ints[place * 4 + ORDER] = order;
    ints[place * 4 + KEY] = key;
  }

  private isNewer(place: number, order: number): boolean {
    return ((this.ints[place * 4 + ORDER] - order) | 0) >= 0;
  }

  private move(from: number, to: number): void {
    const { times, ints } = this;
    times[to * 2] = times[from * 2];
    ints[to * 4 + ORDER] = ints[from * 4 + ORDER];
    ints[to * 4 + KEY] = ints[from * 4 + KEY];
  }

  private resize(capacity: number): void {
    const ints = new Int32Array(capacity * 4);
    const times = new Float64Array(ints.buffer);
    ints.set(this.ints.subarray(0, this.end * 4));
    this.ints = ints;
    this.times = times;
  }
}
