// The status word of wait(2). It needs no addon, so the AnyEvent layer shares it.
import type { ChildProcess } from 'node:child_process';
import { signalNumbers } from './processes.js';

const SIGNAL_BITS = 0x7f;

/** False for a stop or a continue, which set all the signal bits. */
export function isExit(status: number): boolean {
  return (status & SIGNAL_BITS) !== SIGNAL_BITS;
}

export function exitCodeOf(status: number | null): number | null {
  return status !== null && (status & SIGNAL_BITS) === 0 ? (status >> 8) & 0xff : null;
}

/** Only the addon can name a real-time signal, so the caller says how to name one. */
export function signalCodeOf(status: number | null, nameOf: (signum: number) => string | null): string | null {
  return status !== null && isExit(status) ? nameOf(status & SIGNAL_BITS) : null;
}

/** The status of a process that Node has reaped, or null if it has not. */
export function statusOf({ exitCode, signalCode }: ChildProcess): number | null {
  if (signalCode) return signalNumbers()[signalCode] ?? null;
  return exitCode === null ? null : (exitCode & 0xff) << 8;
}
