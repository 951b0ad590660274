import { outOfRange } from '../../base/errors.js';
import { checkBytes } from '../bytes.js';
import { checkSize, type Framing, INCOMPLETE, truncated } from './framings.js';

const MAX_DELIMITER_BYTES = 64 * 1024;

/** Knuth, Morris and Pratt's search, which can stop at the end of one read and go on in the next. */
export class DelimitedFraming implements Framing<Buffer | null> {
  readonly slack: number;
  private readonly delimiter: Buffer;
  /** For each length of a partial match, that of the next shorter one that ends in the same place. */
  private readonly fallbacks = [0, 0];
  private matched = 0;

  constructor(delimiter: unknown) {
    const bytes = checkBytes('delimiter', delimiter);
    if (bytes.length === 0 || bytes.length > MAX_DELIMITER_BYTES) {
      throw outOfRange('delimiter', `1 to ${MAX_DELIMITER_BYTES} bytes long`, delimiter);
    }
    this.delimiter = Buffer.from(bytes);
    this.slack = bytes.length;
    for (let i = 1; i < bytes.length; i++) this.fallbacks.push(this.extend(this.fallbacks[i], bytes[i]));
  }

  private extend(matched: number, byte: number): number {
    const { delimiter, fallbacks } = this;
    let length = matched;
    while (length > 0 && delimiter[length] !== byte) length = fallbacks[length];
    return delimiter[length] === byte ? length + 1 : 0;
  }

  scan(bytes: Buffer, start: number): number {
    const first = this.delimiter[0];
    for (let at = start; at < bytes.length; at++) {
      if (this.matched === 0 && bytes[at] !== first) at = bytes.indexOf(first, at);
      if (at < 0) break;
      this.matched = this.extend(this.matched, bytes[at]);
      if (this.matched === this.slack) return at + 1;
    }
    return INCOMPLETE;
  }

  reset(): void {
    this.matched = 0;
  }

  decode(bytes: Buffer, start: number, end: number, limit: number): Buffer {
    checkSize(end - this.slack - start, limit);
    return bytes.subarray(start, end - this.slack);
  }

  decodeRest(rest: Buffer): null {
    if (rest.length > 0) throw truncated('a frame, before its delimiter');
    return null;
  }
}
