import { format, inspect, types } from 'node:util';
import { outOfRange, wrongType } from '../base/errors.js';
import { checkInteger } from '../base/validate.js';

const NAMES = ['fatal', 'alert', 'critical', 'error', 'warn', 'note', 'info', 'debug', 'trace'] as const;
const ALIASES = { emerg: 1, exit: 1, crit: 3, err: 4, die: 4, warning: 5, notice: 6 } as const;
const LEVELS = new Map<string, number>([
  ...NAMES.map((name, index): [string, number] => [name, index + 1]),
  ...Object.entries(ALIASES),
]);
const FATAL = 1;
const DEFAULT_VERBOSITY = 4;

/** From 1, `'fatal'`, to 9, `'trace'`. The syslog names work too. */
export type LogLevel =
  | number
  | 'fatal'
  | 'alert'
  | 'critical'
  | 'error'
  | 'warn'
  | 'note'
  | 'info'
  | 'debug'
  | 'trace'
  | 'emerg'
  | 'exit'
  | 'crit'
  | 'err'
  | 'die'
  | 'warning'
  | 'notice';

/** A function is called only if the message is needed. */
export type LogMessage = string | Error | (() => unknown);

/** One message of a logger. */
export interface LogRecord {
  time: Date;
  /** The level's main name, such as `'warn'`, and never an alias. */
  level: string;
  /** The logger's name. */
  context: string;
  message: string;
}

let verbosity: number | null = null;

/** @internal */
export function checkLevel(level: unknown, lowest: number): number {
  if (typeof level === 'number') return checkInteger('level', level, lowest, NAMES.length);
  if (typeof level !== 'string') throw wrongType('level', 'a name or a number', level);
  const number = LEVELS.get(level);
  if (number === undefined) throw outOfRange('level', `one of ${NAMES.join(', ')}`, level);
  return number;
}

/** An invalid setting only warns, so that it does not break whichever library happens to log first. */
function verbosityOfEnvironment(): number {
  const setting = process.env.ANYEVENT_VERBOSE;
  if (!setting) return DEFAULT_VERBOSITY;
  const level = /^\d+$/.test(setting) ? Number(setting) : LEVELS.get(setting);
  if (level !== undefined) return Math.min(level, NAMES.length);
  process.emitWarning(`ANYEVENT_VERBOSE must be 0 to 9 or the name of a level, not ${inspect(setting)}`);
  return DEFAULT_VERBOSITY;
}

function isMessage(value: unknown): boolean {
  return (
    typeof value === 'string' || typeof value === 'function' || value instanceof Error || types.isNativeError(value)
  );
}

function lineOf({ time, level, context, message }: LogRecord): string {
  const stamp = time.toISOString();
  const text = context === '' ? message : `${context}: ${message}`;
  // Continuation lines get a "+", so that no message can forge a second log entry.
  return `${stamp} ${level} ${text.replace(/\n$/, '').replace(/\r\n?|\n/g, `\n${stamp} + `)}`;
}

/** @internal */
export function writeToStderr(line: string): void {
  console.error('%s', line);
}

/** @internal `limit` is the last level to write. With null, the verbosity applies. */
export function logTo(
  write: (line: string, record: LogRecord) => void,
  limit: number | null,
  context: string,
  level: LogLevel,
  message: LogMessage,
  values: unknown[],
): boolean {
  const number = checkLevel(level, FATAL);
  if (!isMessage(message)) throw wrongType('message', 'a string, an Error or a function', message);
  verbosity ??= verbosityOfEnvironment();
  const isWanted = number <= (limit ?? verbosity);
  if (isWanted) {
    const value = typeof message === 'function' ? message() : message;
    const text = values.length > 0 ? format(value, ...values) : typeof value === 'string' ? value : inspect(value);
    const record = { time: new Date(), level: NAMES[number - 1], context, message: text };
    write(lineOf(record), record);
  }
  if (number === FATAL) process.exit(1);
  return isWanted;
}

/**
 * Writes a message to stderr if `level` is within the verbosity, and returns whether it did.
 * With `values`, the message is a format as for `util.format`. As in AnyEvent, `'fatal'` then exits with code 1.
 */
export function log(level: LogLevel, message: LogMessage, ...values: unknown[]): boolean {
  return logTo(writeToStderr, null, '', level, message, values);
}

/** Sets the last level that `log` writes, or with 0 none. Default: `ANYEVENT_VERBOSE`, or else `'error'`. */
export function setVerbosity(level: LogLevel): void {
  verbosity = checkLevel(level, 0);
}
