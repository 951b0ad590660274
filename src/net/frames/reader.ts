import type { Settle } from '../callbacks.js';
import type { InputBuffer } from '../handle/input-buffer.js';
import { checkSize, type Framing, INCOMPLETE, isFatal, LINE, tooLarge } from './framings.js';
import { LinesAhead } from './lines-ahead.js';

const EMPTY = Buffer.alloc(0);

interface Request {
  readonly framing: Framing<unknown>;
  readonly settle: Settle<unknown>;
  next: Request | null;
}

/** The handle whose frames are read. */
export interface FrameSource {
  readonly input: InputBuffer;
  /** What reads fail with once `input` is used up, if the handle was destroyed early. */
  readonly abortError: Error | null;
  /** Makes sure that all unread bytes are in `input`. Throws if framed reads are not possible now. */
  claimInput(): void;
  /** A read has been given the end of the input. */
  onEndRead(): void;
  /** A read has failed so that the start of the next frame cannot be found. */
  onBadFrame(error: Error): void;
}

/** Serves a handle's framed reads, in the order of the calls. */
export class FrameReader {
  readonly linesAhead: LinesAhead;
  private readonly source: FrameSource;
  private readonly limit: number;
  private first: Request | null = null;
  private last: Request | null = null;
  /** The start of an incomplete frame: `heldSize` bytes of `held`. */
  private held = EMPTY;
  private heldSize = 0;

  constructor(source: FrameSource, limit: number) {
    this.source = source;
    this.limit = limit;
    this.linesAhead = new LinesAhead(source.input, limit);
  }

  get isWaiting(): boolean {
    return this.first !== null;
  }

  /** Returns whether the read is the next to be served. */
  add<T>(framing: Framing<T>, settle: Settle<T>): boolean {
    const request: Request = { framing, settle: settle as Settle<unknown>, next: null };
    if (this.last === null) this.first = request;
    else this.last.next = request;
    this.last = request;
    return this.first === request;
  }

  /** Call after `add`, and when the handle has got input, has ended or has been destroyed. */
  serve(): void {
    for (let request = this.first; request !== null; request = this.first) {
      let failure: Error | null = null;
      try {
        if (!this.settle(request)) return;
      } catch (error) {
        failure = error as Error;
        request.settle(failure);
        this.source.input.prepend(this.release());
      }
      this.first = request.next;
      if (this.first === null) this.last = null;
      if (failure !== null && isFatal(failure)) this.source.onBadFrame(failure);
    }
  }

  /** Gives the start of an incomplete frame back to the input, so that other bytes can be put ahead of it. */
  rewind(): void {
    this.source.input.prepend(this.release());
    this.first?.framing.reset();
  }

  /** Returns false if it needs more input. */
  private settle({ framing, settle }: Request): boolean {
    const { source } = this;
    const { input, abortError } = source;
    if (abortError !== null && input.length === 0) this.abort(abortError);
    source.claimInput();
    for (;;) {
      const end = framing.scan(input.first, input.offset);
      if (end !== INCOMPLETE) {
        settle(null, this.takeFrame(framing, end));
        return true;
      }
      if (input.length === 0) break;
      if (this.heldSize + input.first.length - input.offset > this.limit + framing.slack) throw tooLarge(this.limit);
      this.hold(input.take(), this.limit + framing.slack);
    }
    if (abortError !== null && !input.hasEnded) this.abort(abortError);
    if (!input.hasEnded) return false;
    const rest = this.release();
    const value = framing.decodeRest(rest);
    checkSize(rest.length, this.limit);
    settle(null, value);
    if (value === null || value === undefined) source.onEndRead();
    return true;
  }

  private abort(error: Error): never {
    this.release();
    throw error;
  }

  private hold(bytes: Buffer, mostNeeded: number): void {
    const size = this.heldSize + bytes.length;
    if (size > this.held.length) {
      const grown = Buffer.allocUnsafe(Math.max(size, Math.min(size * 2, mostNeeded)));
      this.held.copy(grown, 0, 0, this.heldSize);
      this.held = grown;
    }
    this.held.set(bytes, this.heldSize);
    this.heldSize = size;
  }

  /** `end` is where the frame ends in the input's first chunk. */
  private takeFrame(framing: Framing<unknown>, end: number): unknown {
    const { input } = this.source;
    const { first, offset, version } = input;
    input.skipTo(end);
    if (framing === LINE) this.linesAhead.noteLine(version, end - offset);
    if (this.heldSize === 0) return framing.decode(first, offset, end, this.limit);
    this.hold(first.subarray(offset, end), 0);
    const frame = this.release();
    return framing.decode(frame, 0, frame.length, this.limit);
  }

  private release(): Buffer {
    const bytes = this.held.subarray(0, this.heldSize);
    this.held = EMPTY;
    this.heldSize = 0;
    return bytes;
  }
}
