import { types } from 'node:util';
import { codedError, outOfRange, wrongType } from '../base/errors.js';
import { isAmong } from '../base/options.js';
import { checkWatchable, signalNumbers, standardSignalName } from '../base/processes.js';
import { checkInteger, checkObject } from '../base/validate.js';

const LAST_SIGNAL = 64;

/** A misspelt option is an error, so that it is not silently ignored. */
export function checkExactOptions<T extends object>(options: T, known: readonly (keyof T)[], name = 'options'): T {
  for (const key in checkObject(name, options)) {
    if (!isAmong(key, known)) {
      throw codedError('ERR_INVALID_ARG_VALUE', `"${name}" has no "${key}"; it takes ${known.join(', ')}`, TypeError);
    }
  }
  return options;
}

/** Returns the full name, or the number if there is none. The model checks real-time signals, which vary by system. */
export function checkSignal(signal: unknown): string | number {
  if (typeof signal !== 'string' && typeof signal !== 'number') throw wrongType('signal', 'a name or a number', signal);
  const name = typeof signal === 'string' ? signal.toUpperCase().replace(/^(SIG)?/, 'SIG') : standardSignalName(signal);
  if (name === null) return checkInteger('signal', signal, 1, LAST_SIGNAL);
  checkWatchable(name, signal);
  if (name in signalNumbers() || /^SIGRT(MIN(\+\d{1,2})?|MAX(-\d{1,2})?)$/.test(name)) return name;
  throw outOfRange('signal', 'a signal of this system', signal);
}

/** Copies data for another thread. Cloning a view would copy its whole buffer, which may be a pool with other data. */
export function copyOfData(name: string, data: unknown): Uint8Array {
  if (typeof data === 'string') return new TextEncoder().encode(data);
  if (!types.isUint8Array(data)) throw wrongType(name, 'a string, a Buffer or a Uint8Array', data);
  return new Uint8Array(data.length === 0 ? [] : data);
}

/** A `Buffer` that another thread has sent arrives as a plain `Uint8Array`. */
export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}

export function unsupported(model: string, what: string): Error {
  return codedError('ERR_ANYEVENT_UNSUPPORTED', `The "${model}" model cannot ${what}`);
}
