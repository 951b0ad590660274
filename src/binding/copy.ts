/** Up to these lengths a loop is faster than `set`: of a whole array, and of a part, which needs a new view. */
const SHORT_WHOLE = 12;
const SHORT_PART = 64;

export const MAX_BYTES_PER_CHARACTER = 3;

export function copyRange(source: Uint8Array, offset: number, length: number, target: Uint8Array, at: number): void {
  if (length > SHORT_WHOLE && length === source.length) target.set(source, at);
  else if (length <= SHORT_PART) for (let i = 0; i < length; i++) target[at + i] = source[offset + i];
  else target.set(new Uint8Array(source.buffer, source.byteOffset + offset, length), at);
}

/** Returns how many bytes it took. `target` must have room for them. */
export function copyChunk(chunk: Uint8Array | string, encoding: BufferEncoding, target: Buffer, at: number): number {
  if (typeof chunk === 'string') return chunk === '' ? 0 : target.write(chunk, at, target.length - at, encoding);
  copyRange(chunk, 0, chunk.length, target, at);
  return chunk.length;
}
