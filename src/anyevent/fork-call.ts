import { join } from 'node:path';
import { Script } from 'node:vm';
import { codedError, errorCode, wrongType } from '../base/errors.js';
import { isForkedChild } from '../base/fork-event.js';
import { nameOf } from '../base/tracing.js';
import { checkFunction, checkInteger, MAX_INT32 } from '../base/validate.js';
import { type Condvar, condvar } from './condvar.js';
import { askHelper, tellHelper } from './helper-thread/index.js';
import type { ForkMessage } from './helper-thread/programs/fork-call.js';

const DEFAULT_MAX_FORKS = 10;

let maxForks: number | null = null;

function currentMaxForks(): number {
  const setting = Number(process.env.ANYEVENT_MAX_FORKS);
  return maxForks ?? (Number.isInteger(setting) && setting > 0 ? setting : DEFAULT_MAX_FORKS);
}

function sourceOf(fn: unknown): string {
  const source = `(${Function.prototype.toString.call(checkFunction('fn', fn))})`;
  try {
    new Script(source);
  } catch {
    throw wrongType('fn', 'a function or arrow function that stands alone: not a method, bound or native', fn);
  }
  return source;
}

/**
 * Calls `fn(...args)` in a new worker thread, and sends the condvar its awaited result. This also works inside a
 * blocking `recv`. The condvar croaks if `fn` throws or its thread dies.
 *
 * `fn` travels as source text, so it sees none of the variables around it; it has a `require`. The
 * arguments and the result are copied as by `structuredClone`.
 */
export function forkCall<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  ...args: Args
): Condvar<Awaited<Result>> {
  const source = sourceOf(fn);
  if (isForkedChild()) {
    // The end of a worker waits for the tasks of V8's own threads, which the child lacks.
    const refused = condvar<Awaited<Result>>();
    refused.croak(codedError('ERR_ANYEVENT_UNSUPPORTED', 'forkCall cannot run in the child of forkProcess'));
    return refused;
  }
  const requireFrom = require.main?.filename ?? join(process.cwd(), 'forkCall');
  const message: ForkMessage = {
    maxForks: currentMaxForks(),
    job: { source, args, env: { ...process.env }, requireFrom },
  };
  try {
    return askHelper('forkCall', message, { type: 'forkCall', callback: nameOf(fn) });
  } catch (cause) {
    // An error with a string `code` is the loop's. Any other is a failure to clone `args`.
    if (typeof errorCode(cause) === 'string') throw cause;
    throw Object.assign(wrongType('args', 'values that structuredClone can copy', args), { cause });
  }
}

/** Sets how many `forkCall`s run at once; the others wait their turn. Default: `ANYEVENT_MAX_FORKS`, or else 10. */
export function setMaxForks(count: number): void {
  maxForks = checkInteger('count', count, 1, MAX_INT32);
  tellHelper<ForkMessage>('forkCall', { maxForks });
}
