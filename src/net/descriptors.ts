import { outOfRange, wrongType } from '../base/errors.js';
import { checkBoolean, checkFd, checkInteger, MAX_INT32 } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { socketAddon } from '../binding/net.js';
import { checkPtySize, type PtySize } from '../watchers/spawn/options.js';
import { checkBytes } from './bytes.js';

/** Linux's limit for one message. */
const MAX_PASSED = 253;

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

/**
 * Sends copies of `fds` over a Unix socket, with at least one byte. They go with the first byte, so send what is left
 * of `bytes` without them. Ours stay open.
 *
 * @returns How many bytes were sent, or -1 if the call would block: then no descriptor was.
 */
export function sendDescriptors(fd: number, bytes: string | Uint8Array, fds: readonly number[]): number {
  checkFd(fd);
  const data = checkBytes('bytes', bytes);
  if (data.length === 0) throw outOfRange('bytes', 'at least one byte, for the descriptors to go with', bytes);
  if (!Array.isArray(fds)) throw wrongType('fds', 'an array of descriptors', fds);
  if (fds.length > MAX_PASSED) throw outOfRange('fds', `at most ${MAX_PASSED} descriptors`, fds.length);
  const numbers = Int32Array.from(fds, (each, index) => checkInteger(`fds[${index}]`, each, 0, MAX_INT32));
  return socketAddon.sendDescriptors(fd, data, numbers);
}

/**
 * Reads from a Unix socket, with the descriptors that came along. They are close-on-exec, and yours to close. Throws
 * `EMFILE` if there is no room for them, and `EMSGSIZE` for a datagram that is longer than `buffer`.
 *
 * @returns `count` is 0 at the end of the input. Null if the call would block.
 */
export function receiveDescriptors(fd: number, buffer: ArrayBufferView): { count: number; fds: number[] } | null {
  checkFd(fd);
  if (checkLength(buffer, 0, undefined) === 0) throw outOfRange('buffer', 'at least one byte long', buffer);
  const received = socketAddon.receiveDescriptors(fd, buffer);
  return received && { count: received.count, fds: [...received.fds] };
}

/** Sets the size of a terminal, whose program gets `SIGWINCH`. */
export function resizePty(fd: number, size: PtySize): void {
  checkFd(fd);
  const { columns, rows } = checkPtySize('size', size);
  addon.resizePty(fd, columns, rows);
}
