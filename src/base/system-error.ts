import type { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** The error that the addon would throw for a negated errno. */
export function errnoError(errno: number, syscall: string): Error {
  const [code, description] = getSystemErrorMap().get(errno) ?? ['UNKNOWN', 'unknown error'];
  return Object.assign(new Error(`${code}: ${description}, ${syscall}`), { code, errno, syscall });
}

/** An error like those of a failed system call, for a failure that no call reported. */
export function systemError(code: keyof typeof constants.errno, syscall: string): Error {
  return errnoError(-require('node:os').constants.errno[code], syscall);
}
