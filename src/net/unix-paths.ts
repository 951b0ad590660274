// The name of a Unix socket is any bytes. As a string it is their UTF-8, in which each byte that is not valid stands as
// the lone surrogate U+DC00 plus that byte. native/net/address.cc makes such strings, and this file undoes it.
import { outOfRange, wrongType } from '../base/errors.js';

/** The size of `sun_path`. */
const NAME_BYTES = process.platform === 'linux' ? 108 : 104;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

export function bytesOfPath(path: string): Buffer {
  if (!ESCAPED_BYTE.test(path)) return Buffer.from(path);
  const toBytes = (part: string, index: number) => (index % 2 ? Buffer.of(part.charCodeAt(0)) : Buffer.from(part));
  return Buffer.concat(path.split(ESCAPED_BYTE).map(toBytes));
}

function encode(path: unknown, maxFileBytes: number): Buffer {
  if (typeof path !== 'string') throw wrongType('path', 'a string', path);
  const bytes = bytesOfPath(path);
  const isAbstract = path.startsWith('\0');
  if (isAbstract && bytes.length > NAME_BYTES) throw outOfRange('path', `1 to ${NAME_BYTES} bytes`, path);
  if (!isAbstract && (path === '' || bytes.length > maxFileBytes || path.includes('\0'))) {
    throw outOfRange('path', `1 to ${maxFileBytes} bytes, with no zero byte`, path);
  }
  return bytes;
}

/** For binding and connecting. A file's name leaves room for a final zero byte, which other programs expect. */
export function encodeOwnPath(path: unknown): Buffer {
  return encode(path, NAME_BYTES - 1);
}

/** Takes every name that a sender can have, since answering must not throw. The system refuses the empty one. */
export function encodePeerPath(path: unknown): Buffer {
  return path === '' ? Buffer.alloc(0) : encode(path, NAME_BYTES);
}
