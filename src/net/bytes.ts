import { types } from 'node:util';
import { wrongType } from '../base/errors.js';

const EMPTY = new Uint8Array(0);

/** Bytes as they are, or a string as UTF-8. A view of a detached buffer, which cannot be copied, is empty. */
export function checkBytes(name: string, value: unknown): Uint8Array {
  if (typeof value === 'string') return Buffer.from(value);
  const isBytes = (ArrayBuffer.isView(value) && value instanceof Uint8Array) || types.isUint8Array(value);
  if (!isBytes) throw wrongType(name, 'a string, a Buffer or a Uint8Array', value);
  return value.length === 0 ? EMPTY : value;
}
