import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** An error like those of a failed system call, for a failure that no call reported. */
export function systemError(code: keyof typeof constants.errno, syscall: string): Error {
  const errno = -constants.errno[code];
  const description = getSystemErrorMap().get(errno)?.[1];
  return Object.assign(new Error(`${code}: ${description}, ${syscall}`), { code, errno, syscall });
}
