import type { InputBuffer } from '../handle/input-buffer.js';

const [LF, CR] = Buffer.from('\n\r');
/** A line is a slice of the text, and so keeps all of it in memory. */
const MAX_BYTES = 4096;

/**
 * Decodes several lines of the input at once, since a call to decode costs more than the bytes of a short line. It goes
 * only as far ahead as the program has read lines in a row, so little is wasted where other frames follow.
 */
export class LinesAhead {
  private readonly input: InputBuffer;
  private readonly maxBytes: number;
  /** Whole lines. From `at` on, they are the front of the input for as long as that has `version`. */
  private text = '';
  private at = 0;
  private version = -1;
  private isByteForCharacter = true;
  private bytesInRow = 0;

  constructor(input: InputBuffer, limit: number) {
    this.input = input;
    this.maxBytes = Math.min(limit, MAX_BYTES);
  }

  /** Call after a line of `size` bytes has been taken from the input by other means, when it had `version`. */
  noteLine(version: number, size: number): void {
    this.bytesInRow = size + (version === this.version ? this.bytesInRow : 0);
    this.version = this.input.version;
    this.text = '';
    this.at = 0;
  }

  /** Takes the next line from the input, or gives null. It never takes the end of a chunk, so some input is left. */
  take(): string | null {
    const { input } = this;
    if (input.version !== this.version || (this.at === this.text.length && !this.decode())) return null;
    const { text, at } = this;
    const { first, offset } = input;
    const end = text.indexOf('\n', at);
    const size = (this.isByteForCharacter ? end - at : first.indexOf(LF, offset) - offset) + 1;
    input.skipTo(offset + size);
    this.version = input.version;
    this.bytesInRow += size;
    this.at = end + 1;
    return text.slice(at, end > at && text.charCodeAt(end - 1) === CR ? end - 1 : end);
  }

  private decode(): boolean {
    const { first, offset } = this.input;
    const furthest = Math.min(offset + Math.min(this.bytesInRow, this.maxBytes), first.length - 1);
    const end = furthest > offset ? first.lastIndexOf(LF, furthest - 1) + 1 : 0;
    if (end <= offset) return false;
    this.text = first.toString(undefined, offset, end);
    this.at = 0;
    this.isByteForCharacter = this.text.length === end - offset;
    return true;
  }
}
