// The status word of wait(2), from Node's tables alone: the core's version needs the addon.
import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';

const SIGNAL_BITS = 0x7f;

export function signalName(signum: number): string | null {
  return Object.entries(constants.signals).find(([, number]) => number === signum)?.[0] ?? null;
}

/** The status of a process that Node has reaped, or null if it has not. */
export function statusOf({ exitCode, signalCode }: ChildProcess): number | null {
  if (signalCode) return constants.signals[signalCode];
  return exitCode === null ? null : (exitCode & 0xff) << 8;
}

export function decodeStatus(status: number | null): { exitCode: number | null; signalCode: string | null } {
  if (status === null) return { exitCode: null, signalCode: null };
  const signum = status & SIGNAL_BITS;
  return { exitCode: signum === 0 ? status >> 8 : null, signalCode: signalName(signum) };
}
