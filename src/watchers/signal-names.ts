import { outOfRange, wrongType } from '../base/errors.js';
import { checkWatchable, signalNumbers, standardSignalName } from '../base/processes.js';
import { addon } from '../binding/addon.js';

const { SIGRTMIN, SIGRTMAX } = addon;

function isRealTime(signum: number): boolean {
  return SIGRTMIN !== undefined && SIGRTMAX !== undefined && signum >= SIGRTMIN && signum <= SIGRTMAX;
}

export function signalNumber(name: string): number | undefined {
  const fullName = name.toUpperCase().replace(/^(SIG)?/, 'SIG');
  const realTime = /^SIGRT(?:MIN(\+\d{1,2})?|(MAX)(-\d{1,2})?)$/.exec(fullName);
  if (realTime === null) return signalNumbers()[fullName];
  const signum = Number(realTime[2] ? SIGRTMAX : SIGRTMIN) + Number(realTime[1] ?? realTime[3] ?? 0);
  return isRealTime(signum) ? signum : undefined;
}

/** Null if the number is no signal, or one that the C library keeps for itself. */
export function signalName(signum: number): string | null {
  if (Number.isInteger(signum) && isRealTime(signum)) {
    return signum === SIGRTMIN ? 'SIGRTMIN' : `SIGRTMIN+${signum - Number(SIGRTMIN)}`;
  }
  return standardSignalName(signum);
}

/** Unlike `checkSignal`, accepts a signal that cannot be watched, such as SIGKILL. */
export function checkAnySignal(signal: unknown): number {
  if (typeof signal !== 'string' && typeof signal !== 'number') throw wrongType('signal', 'a name or a number', signal);
  const signum = typeof signal === 'string' ? signalNumber(signal) : signal;
  const name = signum === undefined ? null : signalName(signum);
  if (signum === undefined || name === null) throw outOfRange('signal', 'a signal of this system', signal);
  return signum;
}

export function checkSignal(signal: unknown): number {
  const signum = checkAnySignal(signal);
  checkWatchable(signalName(signum) as string, signal);
  return signum;
}
