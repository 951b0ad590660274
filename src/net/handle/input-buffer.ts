const EMPTY = Buffer.alloc(0);

/** The input of a handle that neither a framed read nor its stream has taken yet. */
export class InputBuffer {
  length = 0;
  /** Whether the end of the input follows these bytes. */
  hasEnded = false;
  /** The oldest chunk, which is empty if there is none. */
  first: Buffer = EMPTY;
  /** How much of `first` has been taken. A number, since a view of the rest costs as much as reading a short frame. */
  offset = 0;
  /** Goes up whenever the front of the input changes. */
  version = 0;
  /** The chunks after `first`: those of `front` from its end, and then those of `back` from its start. */
  private front: Buffer[] = [];
  private back: Buffer[] = [];

  append(chunk: Buffer): void {
    if (chunk.length === 0) return;
    if (this.length === 0) this.first = chunk;
    else this.back.push(chunk);
    this.length += chunk.length;
  }

  prepend(chunk: Buffer): void {
    if (chunk.length === 0) return;
    if (this.length > 0) this.front.push(this.restOfFirst);
    this.first = chunk;
    this.offset = 0;
    this.length += chunk.length;
    this.version++;
  }

  /** Removes the bytes of `first` that lie before `end`. */
  skipTo(end: number): void {
    this.length -= end - this.offset;
    this.offset = end;
    this.version++;
    if (end < this.first.length) return;
    if (this.front.length === 0 && this.length > 0) [this.front, this.back] = [this.back.reverse(), this.front];
    this.first = this.front.pop() ?? EMPTY;
    this.offset = 0;
  }

  /** Removes what is left of the first chunk, and returns it. */
  take(): Buffer {
    const bytes = this.restOfFirst;
    this.skipTo(this.first.length);
    return bytes;
  }

  takeAll(): Buffer[] {
    const chunks: Buffer[] = [];
    while (this.length > 0) chunks.push(this.take());
    return chunks;
  }

  private get restOfFirst(): Buffer {
    return this.offset === 0 ? this.first : this.first.subarray(this.offset);
  }
}
