import { closeSync, constants, openSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { wrongChoice, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { checkName, checkText } from '../base/validate.js';
import { checkLevel, type LogLevel, type LogMessage, type LogRecord, logTo, writeToStderr } from './log.js';

/** Where a logger writes. A function gets the line, without its final newline, and the record behind it. */
export type LogTarget = 'stderr' | { file: string } | ((line: string, record: LogRecord) => void);

export interface LoggerOptions {
  /** The last level that is written, or 0 for none. Default: that of `log`. */
  level?: LogLevel;
  /** Default: `'stderr'`. */
  target?: LogTarget;
}

/** A `log` with settings of its own, which can be changed at any time. */
export interface Logger extends LoggerOptions {
  (level: LogLevel, message: LogMessage, ...values: unknown[]): boolean;
}

type Write = (line: string, record: LogRecord) => void;

const { O_WRONLY, O_CREAT, O_APPEND, O_NONBLOCK } = constants;

/** Opened for each line, so that the file can be rotated. Non-blocking, or a named pipe could stop the thread. */
function append(path: string, text: string): void {
  const fd = openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
  try {
    writeFileSync(fd, text);
  } finally {
    closeSync(fd);
  }
}

function fileWriter(path: string): Write {
  append(path, '');
  return (line) => {
    try {
      append(path, `${line}\n`);
    } catch (error) {
      // An error such as a full disk must not make the caller fail, nor lose the line.
      writeToStderr(`${line} (${(error as Error).message})`);
    }
  };
}

function writerFor(target: LogTarget = 'stderr'): Write {
  if (target === 'stderr') return writeToStderr;
  if (typeof target === 'function') return target;
  if (typeof target !== 'object' || target === null) {
    throw wrongChoice('target', "'stderr', { file } or a function", target);
  }
  return fileWriter(resolve(checkName('target.file', checkOptions(target, ['file']).file)));
}

/** Makes a `log` with a level and a target of its own. `context` is its name, which each line shows. */
export function logger(context: string, options?: LoggerOptions): Logger;
/** The same, with the name among the options. */
export function logger(context: LoggerOptions & { name?: string }): Logger;
export function logger(context: string | (LoggerOptions & { name?: string }), options: LoggerOptions = {}): Logger {
  if (typeof context !== 'string' && (typeof context !== 'object' || context === null)) {
    throw wrongType('context', 'a name or an object', context);
  }
  const settings: LoggerOptions & { name?: string } =
    typeof context === 'string'
      ? { ...checkOptions(options, ['level', 'target']), name: context }
      : checkOptions(context, ['name', 'level', 'target']);
  const name = checkText('name', settings.name ?? '');
  let { level, target } = settings;
  const limitOf = (value: LogLevel | undefined): number | null => (value === undefined ? null : checkLevel(value, 0));
  let limit = limitOf(level);
  let write = writerFor(target);
  const log: Logger = (messageLevel, message, ...values) => logTo(write, limit, name, messageLevel, message, values);
  return Object.defineProperties(log, {
    level: {
      get: () => level,
      set(value: LogLevel | undefined) {
        limit = limitOf(value);
        level = value;
      },
    },
    target: {
      get: () => target ?? 'stderr',
      set(value: LogTarget | undefined) {
        write = writerFor(value);
        target = value;
      },
    },
  });
}
