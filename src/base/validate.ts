// Each check returns the value in the form that the caller needs, or throws naming the argument.
import { MAXPRI, MINPRI } from './constants.js';
import { codedError, outOfRange, wrongThis, wrongType } from './errors.js';

export const MAX_INT32 = 0x7fffffff;

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number', value);
  if (!Number.isInteger(value) || value < min || value > max) {
    throw outOfRange(name, `an integer from ${min} to ${max}`, value);
  }
  return value;
}

/** Seconds from now; a negative delay has already passed. */
export function checkDelay(name: string, value: unknown): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number of seconds', value);
  if (!Number.isFinite(value)) throw outOfRange(name, 'a finite number of seconds', value);
  return value;
}

export function checkDuration(name: string, value: unknown): number {
  const seconds = checkDelay(name, value);
  if (seconds < 0) throw outOfRange(name, 'zero or more seconds', value);
  return seconds;
}

/** Clamps a priority, and counts it from 0. */
export function checkLevel(name: string, priority: unknown): number {
  if (typeof priority !== 'number') throw wrongType(name, 'a number', priority);
  if (Number.isNaN(priority)) throw outOfRange(name, `a number, which is clamped to ${MINPRI}..${MAXPRI}`, priority);
  return (Math.min(Math.max(priority, MINPRI), MAXPRI) | 0) - MINPRI;
}

export function checkPriority(name: string, priority: unknown): number {
  return checkLevel(name, priority) + MINPRI;
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'a boolean', value);
  return value;
}

/** A string that the system can take. */
export function checkText(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  if (value.includes('\0')) throw outOfRange(name, 'without zero bytes', value);
  return value;
}

export function checkName(name: string, value: unknown): string {
  if (value === '') throw outOfRange(name, 'a string that is not empty', value);
  return checkText(name, value);
}

export function checkFunction<F>(name: string, value: F): F {
  if (typeof value !== 'function') throw wrongType(name, 'a function', value);
  return value;
}

export function checkFunctionOrNull<F>(name: string, value: F | null): F | null {
  if (typeof value !== 'function' && value !== null) throw wrongType(name, 'a function or null', value);
  return value;
}

/**
 * For a call whose callback is not in its place. If it stands in that of an earlier argument, as in
 * `timer(1, callback)`, it is that argument which is missing. `earlier` has them by name, in order.
 */
export function checkCallbackPlace(earlier: Record<string, unknown>, callback: unknown): void {
  if (callback === null) return;
  const names = Object.keys(earlier);
  const name = names.find((each) => typeof earlier[each] === 'function');
  if (name === undefined) return;
  const message = `"${name}" is missing before the callback. The arguments are (${names.join(', ')}, callback)`;
  throw codedError('ERR_INVALID_ARG_TYPE', message, TypeError);
}

export function checkObject<T>(name: string, value: T): T {
  if (typeof value !== 'object' || value === null) throw wrongType(name, 'an object', value);
  return value;
}

export function checkAbortSignal(name: string, value: unknown): AbortSignal {
  const signal = value as Partial<AbortSignal> | null;
  if (
    typeof signal?.aborted !== 'boolean' ||
    typeof signal.addEventListener !== 'function' ||
    typeof signal.removeEventListener !== 'function'
  ) {
    throw wrongType(name, 'an AbortSignal', value);
  }
  return signal as AbortSignal;
}

export function checkFd(value: unknown): number {
  return checkInteger('fd', value, 0, MAX_INT32);
}

/** A descriptor, or an object that has one. */
export function checkDescriptor(value: unknown): number {
  const hasFd = typeof value === 'object' && value !== null && 'fd' in value;
  return checkFd(hasFd ? value.fd : value);
}

/** Any 32 bits, written with or without a sign. */
export function checkRevents(value: unknown): number {
  return checkInteger('revents', value, -MAX_INT32 - 1, 0xffffffff) | 0;
}

/** A class whose members check their `this`. */
interface Checked {
  readonly name: string;
  /** Whether its constructor made `value`. The prototype, or an object created from it, passes `instanceof` but not this. */
  _isInstance(value: object): boolean;
}

/**
 * For a method or accessor that was taken off its object. `name` is the class's public name, if that differs.
 * V8 inlines all of this only if `Class` is a `const` of the module, so a hot class passes an alias of itself.
 */
export function checkThis<T>(self: T, Class: Checked, name?: string): T {
  if (typeof self !== 'object' || self === null || !Class._isInstance(self)) throw wrongThis(name ?? Class.name);
  return self;
}
