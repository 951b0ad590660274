/** A promise that waits for the loop. */
export interface Waiting {
  previous: Waiting | null;
  next: Waiting | null;
  /** Must take it off the list. */
  loopEnded(): void;
}

/** The promises that a loop must reject when it is destroyed. A linked list, since a `Set` costs several times as much. */
export class WaitList {
  private first: Waiting | null = null;
  private last: Waiting | null = null;

  add(waiting: Waiting): void {
    const { last } = this;
    waiting.previous = last;
    if (last === null) this.first = waiting;
    else last.next = waiting;
    this.last = waiting;
  }

  /** Harmless for one that is not listed. */
  remove(waiting: Waiting): void {
    const { previous, next } = waiting;
    if (previous !== null) previous.next = next;
    else if (this.first === waiting) this.first = next;
    if (next !== null) next.previous = previous;
    else if (this.last === waiting) this.last = previous;
    waiting.previous = null;
    waiting.next = null;
  }

  endAll(): void {
    while (this.first !== null) this.first.loopEnded();
  }
}
