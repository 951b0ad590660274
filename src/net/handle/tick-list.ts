// A `Set` would be shorter, and makes `node:http` over a handle half again as slow. V8 replaces a set's table as entries
// come and go, and each old table keeps its entries and points to the next table. Once one of them is in the old
// generation, every later entry outlives the minor collections, with all that it refers to.

/** An item's place in a `TickList`. All three are null while it is in none. */
export interface Listed<T extends Listed<T>> {
  list: TickList<T> | null;
  previous: T | null;
  next: T | null;
}

/** A doubly linked list, the oldest first. Links change with no call in between, at which a script could be terminated. */
export class TickList<T extends Listed<T>> {
  first: T | null = null;
  size = 0;
  private last: T | null = null;

  /** Takes `item` from the list that it is in, if any. */
  append(item: T): void {
    item.list?.remove(item);
    const { last } = this;
    if (last === null) this.first = item;
    else last.next = item;
    item.list = this;
    item.previous = last;
    this.last = item;
    this.size++;
  }

  remove(item: T): void {
    const { previous, next } = item;
    if (previous === null) this.first = next;
    else previous.next = next;
    if (next === null) this.last = previous;
    else next.previous = previous;
    item.list = item.previous = item.next = null;
    this.size--;
  }
}
