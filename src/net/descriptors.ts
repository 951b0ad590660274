import { wrongType } from '../base/errors.js';
import { checkBoolean, checkFd, checkInteger, MAX_INT32 } from '../base/validate.js';
import { addon } from '../binding/addon.js';

/** Opens a pipe: `[readEnd, writeEnd]`. */
export function pipe(): [number, number] {
  return [...addon.pipe()];
}

/** Opens two connected Unix stream sockets. */
export function socketpair(): [number, number] {
  return [...addon.socketpair()];
}

/** Closes a descriptor. A watcher of this thread that is left on it gets an `ERROR` event. */
export function close(fd: number): void {
  addon.close(checkFd(fd));
}

/** Sets or clears `O_NONBLOCK`, which every copy of the descriptor shares, in other processes too. */
export function setNonblocking(fd: number, on: boolean = true): void {
  addon.setNonblocking(checkFd(fd), checkBoolean('on', on));
}

/** Of the views of a detached buffer, only a DataView throws; the others are empty. */
function sizeOf(buffer: ArrayBufferView): number {
  try {
    return buffer.byteLength;
  } catch {
    throw wrongType('buffer', 'a view of a buffer that is not detached', buffer);
  }
}

function checkLength(buffer: ArrayBufferView, offset: number, length: number | undefined): number {
  if (!ArrayBuffer.isView(buffer)) throw wrongType('buffer', 'a Buffer, a typed array or a DataView', buffer);
  const size = Math.min(sizeOf(buffer), 0xffffffff);
  const room = size - checkInteger('offset', offset, 0, size);
  // The system moves no more than this in one call.
  return Math.min(length === undefined ? room : checkInteger('length', length, 0, room), MAX_INT32);
}

/** The usual call has no range, and each argument that crosses N-API costs time. */
function isWhole(buffer: unknown, offset: number, length: number | undefined): buffer is Uint8Array {
  return offset === 0 && length === undefined && ArrayBuffer.isView(buffer) && buffer instanceof Uint8Array;
}

/**
 * Reads up to `length` bytes into `buffer` at `offset`.
 *
 * @returns How many were read: 0 at the end of the input, -1 if the call would block.
 */
export function read(fd: number, buffer: ArrayBufferView, offset: number = 0, length?: number): number {
  if (isWhole(buffer, offset, length)) return addon.read(checkFd(fd), buffer);
  return addon.readRange(checkFd(fd), buffer, offset, checkLength(buffer, offset, length));
}

/**
 * Writes up to `length` bytes of `buffer` from `offset`.
 *
 * @returns How many were written, which may be fewer, or -1 if the call would block.
 */
export function write(fd: number, buffer: ArrayBufferView, offset: number = 0, length?: number): number {
  if (isWhole(buffer, offset, length)) return addon.write(checkFd(fd), buffer);
  return addon.writeRange(checkFd(fd), buffer, offset, checkLength(buffer, offset, length));
}
