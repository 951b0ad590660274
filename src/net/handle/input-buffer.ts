const EMPTY = Buffer.alloc(0);

/** The input of a handle that neither a framed read nor its stream has taken yet. */
export class InputBuffer {
  length = 0;
  /** Whether the end of the input follows these bytes. */
  hasEnded = false;
  private readonly chunks: Buffer[] = [];

  /** The oldest chunk, which is empty if there is none. */
  get first(): Buffer {
    return this.length > 0 ? this.chunks[0] : EMPTY;
  }

  append(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.chunks.push(chunk);
    this.length += chunk.length;
  }

  prepend(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.chunks.unshift(chunk);
    this.length += chunk.length;
  }

  /** Removes `size` bytes of the first chunk, and returns them. */
  take(size: number = this.first.length): Buffer {
    const { first } = this;
    this.length -= size;
    if (size === first.length) return this.chunks.shift() ?? EMPTY;
    this.chunks[0] = first.subarray(size);
    return first.subarray(0, size);
  }

  takeAll(): Buffer[] {
    this.length = 0;
    return this.chunks.splice(0);
  }
}
