const PAGE_BITS = 10;
const PAGE_SIZE = 1 << PAGE_BITS;
const PAGE_MASK = PAGE_SIZE - 1;
const FIRST_HEAP_CAPACITY = 16;
/** The heap is 4-ary, and starts at index 1 so that a place of 0 can mean none. */
const ROOT = 1;

/** What `get` gives for a key that is absent. A deadline is always later. */
export const ABSENT = 0;
export const NO_KEY = -1;

/**
 * A deadline for each of many integer keys, with no object for any. The heap is not touched when a deadline
 * moves later or is deleted, so an entry's time may be too early; that is put right when it comes to the top.
 */
export class Deadlines {
  size = 0;
  /** By key, in pages, so that growing copies nothing and a large key costs one page. */
  private readonly deadlines: (Float64Array | undefined)[] = [];
  private readonly places: Int32Array[] = [];
  private times = new Float64Array(FIRST_HEAP_CAPACITY);
  private keys = new Int32Array(FIRST_HEAP_CAPACITY);
  private end = ROOT;

  get isLarge(): boolean {
    return this.end > PAGE_SIZE;
  }

  /** No later than the earliest deadline; infinity if the heap is empty. */
  get earliest(): number {
    return this.end > ROOT ? this.times[ROOT] : Number.POSITIVE_INFINITY;
  }

  get(key: number): number {
    const page = this.deadlines[key >> PAGE_BITS];
    return page === undefined ? ABSENT : page[key & PAGE_MASK];
  }

  /** Returns whether `earliest` may have changed. */
  set(key: number, deadline: number): boolean {
    const page = this.deadlines[key >> PAGE_BITS] ?? this.addPage(key >> PAGE_BITS);
    const earlier = page[key & PAGE_MASK];
    if (earlier !== ABSENT && earlier <= deadline) {
      page[key & PAGE_MASK] = deadline;
      return false;
    }
    if (this.end === this.keys.length) this.growHeap();
    page[key & PAGE_MASK] = deadline;
    if (earlier === ABSENT) this.size++;
    this.queue(key);
    return true;
  }

  delete(key: number): boolean {
    const page = this.deadlines[key >> PAGE_BITS];
    if (page === undefined || page[key & PAGE_MASK] === ABSENT) return false;
    page[key & PAGE_MASK] = ABSENT;
    this.size--;
    return true;
  }

  /** Removes and returns the key with the earliest deadline, if that is before `time`. */
  takeBefore(time: number): number {
    while (this.end > ROOT && this.times[ROOT] < time) {
      const key = this.keys[ROOT];
      const deadline = this.get(key);
      if (deadline > this.times[ROOT]) {
        this.times[ROOT] = deadline;
        this.sinkRoot();
        continue;
      }
      this.places[key >> PAGE_BITS][key & PAGE_MASK] = 0;
      if (--this.end > ROOT) {
        this.times[ROOT] = this.times[this.end];
        this.keys[ROOT] = this.keys[this.end];
        this.sinkRoot();
      }
      if (this.delete(key)) return key;
    }
    return NO_KEY;
  }

  /** Makes sure that the key has an entry, no later than its deadline. */
  private queue(key: number): void {
    const { times, keys } = this;
    const time = this.get(key);
    let place = this.places[key >> PAGE_BITS][key & PAGE_MASK];
    if (place === 0) place = this.end++;
    else if (times[place] <= time) return;
    for (let parent = (place + 2) >> 2; place > ROOT && times[parent] > time; parent = (place + 2) >> 2) {
      times[place] = times[parent];
      this.put(keys[parent], place);
      place = parent;
    }
    times[place] = time;
    this.put(key, place);
  }

  private sinkRoot(): void {
    const { times, keys, end } = this;
    const time = times[ROOT];
    const key = keys[ROOT];
    let place = ROOT;
    for (let first = 2; first < end; first = place * 4 - 2) {
      let least = first;
      for (let child = first + 1; child < first + 4 && child < end; child++) {
        if (times[child] < times[least]) least = child;
      }
      if (times[least] >= time) break;
      times[place] = times[least];
      this.put(keys[least], place);
      place = least;
    }
    times[place] = time;
    this.put(key, place);
  }

  private put(key: number, place: number): void {
    this.keys[place] = key;
    this.places[key >> PAGE_BITS][key & PAGE_MASK] = place;
  }

  private addPage(index: number): Float64Array {
    const buffer = new ArrayBuffer(PAGE_SIZE * 12);
    const page = new Float64Array(buffer, 0, PAGE_SIZE);
    this.places[index] = new Int32Array(buffer, PAGE_SIZE * 8);
    this.deadlines[index] = page;
    return page;
  }

  private growHeap(): void {
    const capacity = this.end + (this.end >> 1);
    const times = new Float64Array(capacity);
    const keys = new Int32Array(capacity);
    times.set(this.times);
    keys.set(this.keys);
    this.times = times;
    this.keys = keys;
  }
}
