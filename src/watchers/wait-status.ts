// The status word of wait(2).
import type { ChildProcess } from 'node:child_process';
import { signalName, signalNumber } from './signal-names.js';

const SIGNAL_BITS = 0x7f;

/** False for a stop or a continue, which set all the signal bits. */
export function isExit(status: number): boolean {
  return (status & SIGNAL_BITS) !== SIGNAL_BITS;
}

export function exitCodeOf(status: number): number | null {
  return (status & SIGNAL_BITS) === 0 ? (status >> 8) & 0xff : null;
}

export function signalCodeOf(status: number): string | null {
  return isExit(status) ? signalName(status & SIGNAL_BITS) : null;
}

/** The status of a process that Node has reaped, or null if it has not. */
export function statusOf({ exitCode, signalCode }: ChildProcess): number | null {
  if (signalCode) return signalNumber(signalCode) ?? null;
  return exitCode === null ? null : (exitCode & 0xff) << 8;
}
