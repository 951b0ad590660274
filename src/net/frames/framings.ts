// A framing finds where a frame ends, and decodes it. It looks at each byte once, however the input is split.
import { codedError, errorCode, limitReached, wrongType } from '../../base/errors.js';

export const INCOMPLETE = -1;

export interface Framing<T> {
  /** How many bytes a frame may have beyond the limit: those of its prefix or terminator. */
  readonly slack: number;
  /** Looks at the next bytes. Returns how many complete the frame, or `INCOMPLETE`. Throws on a bad frame. */
  scan(bytes: Buffer): number;
  /** The part of a frame that counts against the limit. */
  content(frame: Buffer): Buffer;
  decode(content: Buffer): T;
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

/** After such an error, the start of the next frame cannot be found. */
export function isFatal(error: unknown): boolean {
  return ['ERR_EV_LIMIT', TRUNCATED, BAD_FRAME].includes(errorCode(error) as string);
}

export const LINE: Framing<string | null> = {
  slack: 2,
  scan: (bytes) => bytes.indexOf(LF) + 1 || INCOMPLETE,
  content: (frame) => frame.subarray(0, frame[frame.length - 2] === CR ? -2 : -1),
  decode: (content) => content.toString(),
  decodeRest: (rest) => (rest.length === 0 ? null : rest.toString()),
};

export function chunkOf(size: number): Framing<Buffer | null> {
  let missing = size;
  return {
    slack: 0,
    scan(bytes) {
      if (bytes.length >= missing) return missing;
      missing -= bytes.length;
      return INCOMPLETE;
    },
    content: (frame) => frame,
    decode: (content) => content,
    decodeRest(rest) {
      if (rest.length > 0) throw truncated(`a chunk: ${rest.length} of ${size} bytes came`);
      return null;
    },
  };
}

/** Finds the end of one JSON value by its brackets and quotes; `JSON.parse` judges the rest. */
export class JsonFraming implements Framing<unknown> {
  readonly slack = 0;
  private depth = 0;
  private isInString = false;
  private isEscaped = false;
  /** In a number, `true`, `false` or `null` that stands alone, and so ends only where something else begins. */
  private isInWord = false;

  scan(bytes: Buffer): number {
    for (let i = 0; i < bytes.length; i++) {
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

  content(frame: Buffer): Buffer {
    return frame;
  }

  decode(content: Buffer): unknown {
    return JSON.parse(content.toString());
  }

  decodeRest(rest: Buffer): unknown {
    if (this.depth > 0 || this.isInString) throw truncated('a JSON value');
    return this.isInWord ? this.decode(rest) : undefined;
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
