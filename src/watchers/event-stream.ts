import { aborted } from '../base/errors.js';

interface Reader {
  resolve(result: IteratorResult<number>): void;
  reject(error: unknown): void;
}

const DONE: IteratorResult<number> = Object.freeze({ value: undefined, done: true });

/** The async iterator of a watcher. It holds one mask at most: unread events merge, as pending ones do. */
export class EventStream implements AsyncIterableIterator<number> {
  /** The calls of `next` that wait, from `#firstReader` on. `shift` would copy a long array each time. */
  #readers: Reader[] = [];
  #firstReader = 0;
  readonly #onDemand: () => void;
  readonly #onLeave: () => void;
  #unread: number | null = null;
  #failure: Error | null = null;
  #hasEnded = false;

  constructor(onDemand: () => void, onLeave: () => void) {
    this.#onDemand = onDemand;
    this.#onLeave = onLeave;
  }

  get hasUnread(): boolean {
    return this.#unread !== null;
  }

  push(revents: number): void {
    if (this.#hasEnded) return;
    const reader = this.#takeReader();
    if (reader === undefined) this.#unread = (this.#unread ?? 0) | revents;
    else reader.resolve({ value: revents, done: false });
  }

  #takeReader(): Reader | undefined {
    const reader = this.#readers[this.#firstReader];
    if (reader !== undefined && ++this.#firstReader * 2 >= this.#readers.length) {
      this.#readers = this.#readers.slice(this.#firstReader);
      this.#firstReader = 0;
    }
    return reader;
  }

  /** With `abortedBy`, the consumer gets an AbortError instead of what is unread. */
  end(abortedBy?: AbortSignal): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const readers = this.#readers.splice(this.#firstReader);
    if (abortedBy !== undefined) {
      this.#unread = null;
      if (readers.length > 0) readers.shift()?.reject(aborted(abortedBy));
      else this.#failure = aborted(abortedBy);
    }
    for (const reader of readers) reader.resolve(DONE);
  }

  async next(): Promise<IteratorResult<number>> {
    const value = this.#unread;
    const failure = this.#failure;
    this.#unread = null;
    this.#failure = null;
    if (failure !== null) throw failure;
    if (value !== null) return { value, done: false };
    if (this.#hasEnded) return DONE;
    this.#onDemand();
    return new Promise((resolve, reject) => this.#readers.push({ resolve, reject }));
  }

  async return(): Promise<IteratorResult<number>> {
    if (!this.#hasEnded) this.#onLeave();
    this.end();
    this.#unread = null;
    this.#failure = null;
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
