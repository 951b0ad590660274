import type { Readable } from 'node:stream';
import { wrongState } from '../../base/errors.js';
import type { Settle } from '../callbacks.js';
import { readableState } from '../handle/stream-state.js';
import { type Framing, INCOMPLETE, isFatal, tooLarge } from './framings.js';

/** Taking the stream's whole buffer for each frame would copy it each time, and ask for more input. */
const MAX_TAKE = 16 * 1024;
const EMPTY = Buffer.alloc(0);

interface Request {
  readonly framing: Framing<unknown>;
  readonly settle: Settle<unknown>;
  next: Request | null;
}

/** Serves framed reads in order. Between frames, all unread bytes are in the stream's own buffer. */
export class FrameReader {
  /** Called when a read has been given the end of the input. */
  onEnd: (() => void) | null = null;
  private readonly stream: Readable;
  private readonly limit: number;
  private readonly hasInputEnded: () => boolean;
  private first: Request | null = null;
  private last: Request | null = null;
  /** The start of an incomplete frame: `heldSize` bytes of `held`. */
  private held = EMPTY;
  private heldSize = 0;
  /** The size of what was last given back, which the stream can return without a copy. */
  private returnedSize = 0;
  /** Once the stream has been destroyed with input unread, this stands in for its buffer. */
  private leftOver: Buffer | null = null;
  private isServing = false;

  constructor(stream: Readable, limit: number, hasInputEnded: () => boolean) {
    this.stream = stream;
    this.limit = limit;
    this.hasInputEnded = hasInputEnded;
    // The reads report errors from now on.
    stream.on('error', () => {});
  }

  get isWaiting(): boolean {
    return this.first !== null;
  }

  read<T>(framing: Framing<T>, settle: Settle<T>): void {
    const request: Request = { framing, settle: settle as Settle<unknown>, next: null };
    if (this.last === null) this.first = request;
    else this.last.next = request;
    this.last = request;
    if (this.first === request) this.serve();
  }

  /** Call before the stream gets bytes. It would queue a tick to tell nobody, and in a blocking run those pile up. */
  spareTick(): void {
    const { stream } = this;
    if (stream.readableFlowing || stream.listenerCount('readable') > 0) return;
    readableState(stream).needReadable = false;
  }

  continueFrom(leftOver: Buffer): void {
    this.leftOver = leftOver;
  }

  /** Call when the stream has got input, ended or been destroyed. */
  serve(): void {
    // Taking bytes calls the 'data' listeners, and those may destroy the stream.
    if (this.isServing) return;
    this.isServing = true;
    try {
      for (let request = this.first; request !== null && this.tryToSettle(request); request = this.first) {
        this.first = request.next;
        if (this.first === null) this.last = null;
      }
    } finally {
      this.isServing = false;
    }
  }

  /** Returns false if it needs more input. */
  private tryToSettle(request: Request): boolean {
    try {
      return this.settle(request);
    } catch (error) {
      request.settle(error as Error);
      if (isFatal(error)) {
        this.release();
        this.leftOver = null;
        this.stream.destroy(error as Error);
      }
      return true;
    }
  }

  private settle({ framing, settle }: Request): boolean {
    const { stream } = this;
    const isCutOff = stream.destroyed && (stream.errored || !this.hasInputEnded() || stream.readableLength > 0);
    if (isCutOff && this.leftOver === null) throw this.cutOff();
    if (stream.readableEncoding !== null) throw wrongState('Framed reads need bytes, and setEncoding() was called');
    if (stream.readableFlowing) throw wrongState('Framed reads need a handle that is not flowing; call pause()');
    for (;;) {
      const bytes = this.take();
      const end = framing.scan(bytes);
      if (end !== INCOMPLETE) {
        this.giveBack(bytes.subarray(end));
        settle(null, framing.decode(this.checkSize(framing.content(this.complete(bytes.subarray(0, end))))));
        return true;
      }
      if (bytes.length === 0) break;
      if (this.heldSize + bytes.length > this.limit + framing.slack) throw tooLarge(this.limit);
      this.hold(bytes, this.limit + framing.slack);
    }
    if (isCutOff && (this.heldSize === 0 || !this.hasInputEnded())) throw this.cutOff();
    if (!this.hasInputEnded()) {
      if (stream.destroyed) throw this.cutOff();
      return false;
    }
    const rest = this.release();
    const value = framing.decodeRest(rest);
    this.checkSize(rest);
    settle(null, value);
    if (value === null || value === undefined) this.onEnd?.();
    return true;
  }

  private cutOff(): Error {
    this.release();
    return this.stream.errored ?? wrongState('The handle has been destroyed');
  }

  private giveBack(bytes: Buffer): void {
    this.returnedSize = bytes.length;
    if (this.leftOver !== null) {
      this.leftOver = bytes;
    } else if (bytes.length > 0) {
      this.spareTick();
      this.stream.unshift(bytes);
    }
  }

  private take(): Buffer {
    const { leftOver } = this;
    if (leftOver !== null) {
      this.leftOver = EMPTY;
      return leftOver;
    }
    const size = Math.min(this.stream.readableLength, this.returnedSize || MAX_TAKE);
    this.returnedSize = 0;
    return this.stream.read(size) ?? EMPTY;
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

  private complete(tail: Buffer): Buffer {
    if (this.heldSize === 0) return tail;
    this.hold(tail, 0);
    return this.release();
  }

  private release(): Buffer {
    const bytes = this.held.subarray(0, this.heldSize);
    this.held = EMPTY;
    this.heldSize = 0;
    return bytes;
  }

  private checkSize(content: Buffer): Buffer {
    if (content.length > this.limit) throw tooLarge(this.limit);
    return content;
  }
}
