// A framing finds where a frame ends, and decodes it. It looks at each byte once, however the input is split.
import { codedError, errorCode, limitReached, wrongType } from '../../base/errors.js';

export const INCOMPLETE = -1;

export interface Framing<T> {
  /** How many bytes a frame may have beyond the limit: those of its prefix or terminator. */
  readonly slack: number;
  /**
   * Looks at the next bytes, from `start` on. Returns where among them the frame ends, or `INCOMPLETE`. Throws on a bad
   * frame.
   */
  scan(bytes: Buffer, start: number): number;
  /** Forgets what it has scanned. */
  reset(): void;
  /** The value of the whole frame from `start` to `end`. Throws if its content is longer than `limit`. */
  decode(bytes: Buffer, start: number, end: number, limit: number): T;
  /** The result if the input ends first. Throws if the frame is cut short. */
  decodeRest(rest: Buffer): T;
}

const [TAB, LF, CR, SPACE, QUOTE, BACKSLASH, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] =
  Buffer.from('\t\n\r "\\[]{}');

const TRUNCATED = 'ERR_EV_TRUNCATED';
export const BAD_FRAME = 'ERR_EV_BAD_FRAME';

export function truncated(what: string): Error {
  return codedError(TRUNCATED, `The input ended in the middle of ${what}`);
}

export function tooLarge(limit: number): Error {
  return limitReached(`A frame is longer than maxReadBuffer, ${limit} bytes`);
}

export function checkSize(size: number, limit: number): void {
  if (size > limit) throw tooLarge(limit);
}

/** After such an error, the start of the next frame cannot be found. */
export function isFatal(error: unknown): boolean {
  return ['ERR_EV_LIMIT', TRUNCATED, BAD_FRAME].includes(errorCode(error) as string);
}

export const LINE: Framing<string | null> = {
  slack: 2,
  scan: (bytes, start) => bytes.indexOf(LF, start) + 1 || INCOMPLETE,
  reset() {},
  decode(bytes, start, end, limit) {
    const textEnd = end - (end - start > 1 && bytes[end - 2] === CR ? 2 : 1);
    checkSize(textEnd - start, limit);
    return bytes.toString(undefined, start, textEnd);
  },
  decodeRest: (rest) => (rest.length === 0 ? null : rest.toString()),
};

export class ChunkFraming implements Framing<Buffer | null> {
  readonly slack = 0;
  private readonly size: number;
  private missing: number;

  /** `size` is within the limit. */
  constructor(size: number) {
    this.size = this.missing = size;
  }

  scan(bytes: Buffer, start: number): number {
    if (bytes.length - start >= this.missing) return start + this.missing;
    this.missing -= bytes.length - start;
    return INCOMPLETE;
  }

  reset(): void {
    this.missing = this.size;
  }

  decode(bytes: Buffer, start: number, end: number): Buffer {
    return bytes.subarray(start, end);
  }

  decodeRest(rest: Buffer): null {
    if (rest.length > 0) throw truncated(`a chunk: ${rest.length} of ${this.size} bytes came`);
    return null;
  }
}

/** Finds the end of one JSON value by its brackets and quotes; `JSON.parse` judges the rest. */
export class JsonFraming implements Framing<unknown> {
  readonly slack = 0;
  private depth = 0;
  private isInString = false;
  private isEscaped = false;
  /** In a number, `true`, `false` or `null` that stands alone, and so ends only where something else begins. */
  private isInWord = false;

  scan(bytes: Buffer, start: number): number {
    for (let i = start; i < bytes.length; i++) {
      const byte = bytes[i];
      if (this.isInString) {
        if (this.isEscaped) this.isEscaped = false;
        else if (byte === BACKSLASH) this.isEscaped = true;
        else if (byte === QUOTE) this.isInString = false;
        if (!this.isInString && this.depth === 0) return i + 1;
      } else if (byte === SPACE || byte === LF || byte === CR || byte === TAB) {
        if (this.isInWord) return i;
      } else if (byte === QUOTE || byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
        if (this.isInWord) return i;
        if (byte === QUOTE) this.isInString = true;
        else this.depth++;
      } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) {
        if (--this.depth <= 0) return i + 1;
      } else if (this.depth === 0) {
        this.isInWord = true;
      }
    }
    return INCOMPLETE;
  }

  reset(): void {
    this.depth = 0;
    this.isInString = this.isEscaped = this.isInWord = false;
  }

  decode(bytes: Buffer, start: number, end: number, limit: number): unknown {
    checkSize(end - start, limit);
    return JSON.parse(bytes.toString(undefined, start, end));
  }

  decodeRest(rest: Buffer): unknown {
    if (this.depth > 0 || this.isInString) throw truncated('a JSON value');
    return this.isInWord ? JSON.parse(rest.toString()) : undefined;
  }
}

/** A number, `true`, `false` or `null` gets an LF, since a reader cannot otherwise tell where it ends. */
export function encodeJson(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (cause) {
    throw Object.assign(wrongType('value', 'one that JSON can hold', value), { cause });
  }
  if (text === undefined) throw wrongType('value', 'one that JSON can hold', value);
  return '{["'.includes(text[0]) ? text : `${text}\n`;
}
