import { read } from './descriptors.js';

const READ_BYTES = 64 * 1024;

/** Shared by the thread's handles, so that an idle one holds no buffer. */
let landing: Buffer | undefined;

/**
 * Reads once. Returns `null` at the end of the input and `undefined` if the call would block.
 * A small chunk is copied out, so that keeping it does not keep a large buffer.
 */
export function readOnce(fd: number): Buffer | null | undefined {
  landing ??= Buffer.allocUnsafeSlow(READ_BYTES);
  const source = landing;
  const count = read(fd, source, 0, READ_BYTES);
  if (count <= 0) return count === 0 ? null : undefined;
  if (count >= READ_BYTES / 2) {
    landing = undefined;
    return source.subarray(0, count);
  }
  const chunk = Buffer.allocUnsafe(count);
  source.copy(chunk, 0, 0, count);
  return chunk;
}
