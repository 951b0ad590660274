import { codedError, outOfRange, wrongType } from '../base/errors.js';
import { checkWatchable, signalNumbers, standardSignalName } from '../base/processes.js';
import { checkInteger, checkObject } from '../base/validate.js';

const LAST_SIGNAL = 64;

/** A misspelt option is an error, so that it is not silently ignored. */
export function checkExactOptions<T extends object>(options: T, known: readonly (keyof T)[], name = 'options'): T {
  for (const key in checkObject(name, options)) {
    // A plain loop: this is on the path of every new watcher, and `includes` is a call.
    let i = 0;
    while (i < known.length && known[i] !== key) i++;
    if (i === known.length) {
      throw codedError('ERR_INVALID_ARG_VALUE', `"${name}" has no "${key}"; it takes ${known.join(', ')}`, TypeError);
    }
  }
  return options;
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

/** Gives the full name. Real-time signals differ between systems, so the model has the last word on them. */
export function checkSignal(signal: unknown): string | number {
  if (typeof signal !== 'string' && typeof signal !== 'number') throw wrongType('signal', 'a name or a number', signal);
  const name = typeof signal === 'string' ? signal.toUpperCase().replace(/^(SIG)?/, 'SIG') : standardSignalName(signal);
  if (name === null) return checkInteger('signal', signal, 1, LAST_SIGNAL);
  checkWatchable(name, signal);
  if (name in signalNumbers() || /^SIGRT(MIN(\+\d{1,2})?|MAX(-\d{1,2})?)$/.test(name)) return name;
  throw outOfRange('signal', 'a signal of this system', signal);
}

export function unsupported(model: string, what: string): Error {
  return codedError('ERR_ANYEVENT_UNSUPPORTED', `The "${model}" model cannot ${what}`);
}
