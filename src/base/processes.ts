// What Node knows of processes and signals. It needs no addon, so the AnyEvent layer shares it.
// Node's modules are required on first use, to keep them out of the time that this package takes to load.

import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { errorCode, outOfRange, wrongType } from './errors.js';
import { activeHandles, isSystemEnvironment } from './node-internals.js';
import { checkInteger, checkName, checkObject, checkText, MAX_INT32 } from './validate.js';

/** The first two cannot be caught. Returning from a handler of the others repeats the fault for ever. */
const REFUSED_SIGNALS = ['SIGKILL', 'SIGSTOP', 'SIGSEGV', 'SIGBUS', 'SIGFPE', 'SIGILL'];

type SignalName<Text extends string> = Uppercase<Text> extends `SIG${infer Rest}` ? Rest : Uppercase<Text>;
type KnownName = SignalName<NodeJS.Signals> | 'EMT' | 'THR' | 'RTMIN' | 'RTMAX' | `RTMIN+${number}` | `RTMAX-${number}`;

type IsMisspelled<Name> = Name extends string
  ? Record<never, never> extends Record<Name, 0>
    ? false
    : SignalName<Name> extends KnownName
      ? false
      : true
  : false;

/**
 * A string or a number, unless it is a literal that names no signal. The template has `Name` inferred from literals
 * alone, so that a type parameter of the caller's passes too.
 */
export type Spelled<Name extends string> = (`${Name}` | (string & {}) | number) &
  (true extends IsMisspelled<Name> ? { 'is the name of no signal': Name } : unknown);

/** By full name. It lacks the real-time signals. */
export function signalNumbers(): Readonly<Record<string, number | undefined>> {
  return require('node:os').constants.signals;
}

export function standardSignalName(signum: number): string | null {
  const numbers = signalNumbers();
  return Object.keys(numbers).find((name) => numbers[name] === signum) ?? null;
}

/** `name` is the full name of `signal`. */
export function checkWatchable(name: string, signal: unknown): void {
  if (REFUSED_SIGNALS.includes(name)) throw outOfRange('signal', `none of ${REFUSED_SIGNALS.join(', ')}`, signal);
}

function isChildProcess(value: unknown): value is ChildProcess {
  return value instanceof require('node:child_process').ChildProcess;
}

/** The only way to the ChildProcess objects that exist already. It misses those that were unreferenced. */
export function runningChildren(): ChildProcess[] {
  return activeHandles().filter(isChildProcess);
}

/** As a search of `runningChildren`, but it tests the class of one handle only. */
export function runningChild(pid: number): ChildProcess | undefined {
  const isIt = (handle: unknown): handle is ChildProcess =>
    (handle as { pid?: unknown } | null | undefined)?.pid === pid && isChildProcess(handle);
  return activeHandles().find(isIt);
}

/** Linux gives threads their ids from the same range, and takes a signal for one as meant for its process. */
function isThread(pid: number): boolean {
  try {
    return !readFileSync(`/proc/${pid}/status`, 'latin1').includes(`\nTgid:\t${pid}\n`);
  } catch {
    return false;
  }
}

export function exists(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (errorCode(error) !== 'EPERM') return false;
  }
  return process.platform !== 'linux' || !isThread(pid);
}

export function checkProcess(pid: unknown): number | ChildProcess {
  if (typeof pid === 'number') return checkInteger('pid', pid, 0, MAX_INT32);
  if (!isChildProcess(pid)) throw wrongType('pid', 'a number or a ChildProcess', pid);
  if (pid.pid === undefined) throw outOfRange('pid', 'a ChildProcess that was spawned', pid);
  return pid;
}

export function checkArgv(argv: readonly string[]): string[] {
  if (!Array.isArray(argv)) throw wrongType('argv', 'an array of strings, since there is no shell', argv);
  checkName('argv[0]', argv[0]);
  return Array.from(argv, (each, index) => checkText(`argv[${index}]`, each));
}

/** A user's or a group's id, if one is given. */
export function checkId(name: string, id: unknown): number | undefined {
  return id === undefined ? undefined : checkInteger(name, id, 0, MAX_INT32);
}

/** Returns its variables as `NAME=value`, without those that are undefined; or null for the process's own. */
export function checkEnvironment(name: string, env: NodeJS.ProcessEnv): string[] | null {
  if (isSystemEnvironment(env)) return null;
  const variables: string[] = [];
  // Inherited keys count, as in `child_process`, so that `Object.create(process.env)` works.
  for (const key in checkObject(name, env)) {
    const value = env[key];
    if (value !== undefined) variables.push(`${key}=${checkText(`${name}.${checkName(name, key)}`, value)}`);
  }
  return variables;
}
