// Frames that begin with their size, so that one past the limit is refused before any of it is kept.
import { codedError, outOfRange, wrongType } from '../../base/errors.js';
import { warnOfUnknownOptions } from '../../base/options.js';
import { checkBoolean, checkObject } from '../../base/validate.js';
import { checkBytes } from '../bytes.js';
import { BAD_FRAME, type Framing, INCOMPLETE, tooLarge, truncated } from './framings.js';

/** The unsigned integer that stands ahead of a frame and gives its size, without its own. */
export interface PrefixOptions {
  /** Its width. */
  bytes: 1 | 2 | 4;
  /** Default: false, network order. */
  littleEndian?: boolean;
}

const [ZERO, COLON, COMMA] = Buffer.from('0:,');
/** Ten digits, a colon and a comma. */
const NETSTRING_SLACK = 12;

/** @internal */
export function checkPrefix(options: PrefixOptions): Required<PrefixOptions> {
  const { bytes, littleEndian = false } = checkObject('options', options);
  if (bytes !== 1 && bytes !== 2 && bytes !== 4) {
    throw (typeof bytes === 'number' ? outOfRange : wrongType)('options.bytes', '1, 2 or 4', bytes);
  }
  warnOfUnknownOptions(options, ['bytes', 'littleEndian']);
  return { bytes, littleEndian: checkBoolean('options.littleEndian', littleEndian) };
}

/** @internal */
export class PrefixedFraming implements Framing<Buffer | null> {
  /** The width of the prefix. */
  readonly slack: number;
  private readonly isLittleEndian: boolean;
  private readonly limit: number;
  private prefixSize = 0;
  private missing = 0;

  constructor({ bytes, littleEndian }: Required<PrefixOptions>, limit: number) {
    this.slack = bytes;
    this.isLittleEndian = littleEndian;
    this.limit = limit;
  }

  scan(bytes: Buffer, start: number): number {
    let at = start;
    for (; this.prefixSize < this.slack; this.prefixSize++) {
      if (at === bytes.length) return INCOMPLETE;
      const place = this.isLittleEndian ? this.prefixSize : this.slack - 1 - this.prefixSize;
      this.missing += (bytes[at++] << (8 * place)) >>> 0;
    }
    if (this.missing > this.limit) throw tooLarge(this.limit);
    if (bytes.length - at >= this.missing) return at + this.missing;
    this.missing -= bytes.length - at;
    return INCOMPLETE;
  }

  reset(): void {
    this.prefixSize = this.missing = 0;
  }

  decode(bytes: Buffer, start: number, end: number): Buffer {
    return bytes.subarray(start + this.slack, end);
  }

  decodeRest(rest: Buffer): null {
    if (rest.length > 0) throw truncated('a frame with a length prefix');
    return null;
  }
}

/** @internal `5:hello,` */
export class NetstringFraming implements Framing<Buffer | null> {
  readonly slack = NETSTRING_SLACK;
  private readonly limit: number;
  private digitCount = 0;
  private hasSize = false;
  private missing = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  scan(bytes: Buffer, start: number): number {
    let at = start;
    while (!this.hasSize && at < bytes.length) this.takeSizeByte(bytes[at++]);
    if (!this.hasSize) return INCOMPLETE;
    const commaAt = at + this.missing;
    if (commaAt >= bytes.length) {
      this.missing = commaAt - bytes.length;
      return INCOMPLETE;
    }
    if (bytes[commaAt] !== COMMA) throw codedError(BAD_FRAME, 'A netstring does not end with a comma');
    return commaAt + 1;
  }

  private takeSizeByte(byte: number): void {
    this.hasSize = byte === COLON && this.digitCount > 0;
    if (this.hasSize) return;
    const digit = byte - ZERO;
    const followsLeadingZero = this.digitCount > 0 && this.missing === 0;
    if (digit < 0 || digit > 9 || followsLeadingZero) {
      throw codedError(BAD_FRAME, 'A netstring does not begin with its size and a colon');
    }
    this.digitCount++;
    this.missing = this.missing * 10 + digit;
    if (this.missing > this.limit) throw tooLarge(this.limit);
  }

  reset(): void {
    this.digitCount = this.missing = 0;
    this.hasSize = false;
  }

  decode(bytes: Buffer, start: number, end: number): Buffer {
    return bytes.subarray(start + this.digitCount + 1, end - 1);
  }

  decodeRest(rest: Buffer): null {
    if (rest.length > 0) throw truncated('a netstring');
    return null;
  }
}

/** @internal */
export function encodePrefixed(data: unknown, options: PrefixOptions): Buffer {
  const content = checkBytes('data', data);
  const { bytes, littleEndian } = checkPrefix(options);
  const limit = 256 ** bytes - 1;
  if (content.length > limit) throw outOfRange('data', `at most ${limit} bytes long`, content.length);
  const frame = Buffer.allocUnsafe(bytes + content.length);
  frame[littleEndian ? 'writeUIntLE' : 'writeUIntBE'](content.length, 0, bytes);
  if (content.length > 0) frame.set(content, bytes);
  return frame;
}

/** @internal */
export function encodeNetstring(data: unknown): Buffer {
  const content = checkBytes('data', data);
  const size = `${content.length}:`;
  const frame = Buffer.allocUnsafe(size.length + content.length + 1);
  frame.write(size, 'latin1');
  if (content.length > 0) frame.set(content, size.length);
  frame[frame.length - 1] = COMMA;
  return frame;
}
