import { codedError, wrongState } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { systemError } from '../base/system-error.js';
import { checkDuration, checkFunction, checkFunctionOrNull, checkThis } from '../base/validate.js';
import { checkExactOptions, unsupported } from './checks.js';
import { driver } from './detect.js';
import { type Guard, workFor } from './guard.js';
import { timer } from './watchers.js';

export interface CondvarOptions<T> {
  /** Becomes {@link Condvar.cb}. */
  cb?: ((condvar: Condvar<T>) => void) | null;
}

export interface RecvOptions {
  /** The most seconds to block for, before `ETIMEDOUT`. The condvar stays as it is. Default: no limit. */
  timeout?: number;
}

const RECV = { _entry: () => ({ type: 'recv', callback: '' }) };

/** The `recv` that is running the loop. */
let blocked: { readonly on: object; wakeUp: Guard | null } | null = null;

/** Starts a zero timer so that `poll` returns. Otherwise a `send` that comes before the wait would not end the wait. */
function wakeUp(): void {
  if (blocked !== null) blocked.wakeUp ??= workFor(RECV, timer({ cb: () => {} }));
}

function block(condvar: { readonly ready: boolean }, timeout: number | undefined): void {
  const { name, poll } = driver();
  if (poll === null) throw unsupported(name, 'block in recv(). Await the condvar, or set its cb');
  if (blocked !== null) {
    const why = 'Recursive blocking recv(): this callback runs inside another recv(). Set the cb of the condvar';
    throw codedError('ERR_ANYEVENT_RECURSIVE', why);
  }
  let hasTimedOut = false;
  const expire = (): void => {
    hasTimedOut = true;
    wakeUp();
  };
  // Without this, a timer started in a callback would count from when the loop last woke.
  if (timeout !== undefined) driver().nowUpdate();
  const deadline = timeout === undefined ? null : workFor(RECV, timer({ after: timeout, cb: expire }));
  blocked = { on: condvar, wakeUp: null };
  try {
    let hasWatchers = true;
    while (hasWatchers && !condvar.ready && !hasTimedOut) hasWatchers = poll();
  } finally {
    deadline?.cancel();
    blocked.wakeUp?.cancel();
    blocked = null;
  }
  if (condvar.ready) return;
  if (hasTimedOut) throw systemError('ETIMEDOUT', 'recv');
  const why =
    'recv() would block for ever: no watcher keeps the loop alive. ' +
    "Node's own timers, I/O and promises do not run inside recv(); await the condvar to wait for those. " +
    'httpRequest, files and resolve do run, and so do the callback forms of node-ev/net, such as readLine(cb)';
  throw codedError('ERR_ANYEVENT_DEADLOCK', why);
}

function timeoutOf(options: RecvOptions = {}): number | undefined {
  const { timeout } = checkOptions(options, ['timeout']);
  return timeout === undefined || timeout === Infinity ? undefined : checkDuration('timeout', timeout);
}

/**
 * A result that is yet to come. Get it by awaiting, through `cb`, or by blocking in `recv`.
 * `send`, `croak` and `end` are bound, so they can be passed as callbacks.
 */
export class Condvar<T = unknown> implements PromiseLike<T> {
  #isReady = false;
  #value: T | undefined;
  #failure: { error: unknown } | null = null;
  #callback: ((condvar: Condvar<T>) => void) | null = null;
  #awaiting: (() => void)[] = [];
  #openCount = 0;
  #onLastEnd: ((condvar: Condvar<T>) => void) | null = null;

  /** Makes it ready with `value`. A later `send` replaces the value. */
  readonly send = (value?: T): void => {
    this.#value = value;
    this.#isReady = true;
    if (blocked?.on === this) wakeUp();
    for (const settle of this.#awaiting.splice(0)) settle();
    this.#notify();
  };

  /** Makes it ready with a failure: from now on `recv` throws `error`, and awaiting rejects with it. */
  readonly croak = (error: unknown): void => {
    this.#failure = { error };
    this.send();
  };

  /** Undoes one `begin`. The last one calls the callback given to `begin`, or without one sends. */
  readonly end = (): void => {
    if (this.#openCount === 0) throw wrongState('end() was called more often than begin()');
    if (--this.#openCount > 0) return;
    const onLastEnd = this.#onLastEnd;
    if (onLastEnd === null) this.send();
    else onLastEnd(this);
  };

  /** @internal */
  static _isInstance(value: object): boolean {
    return #isReady in value;
  }

  /** Counts one more thing to wait for. `cb` replaces what the last `end` does, and should send. */
  begin(cb?: (condvar: Condvar<T>) => void): void {
    checkThis(this, Condvar);
    if (cb !== undefined) this.#onLastEnd = checkFunction('cb', cb);
    this.#openCount++;
  }

  /** Whether `send` or `croak` has been called. */
  get ready(): boolean {
    return checkThis(this, Condvar).#isReady;
  }

  /** Called once, with the condvar, when it is ready: at once if it is already. It then reads as null. */
  get cb(): ((condvar: Condvar<T>) => void) | null {
    return checkThis(this, Condvar).#callback;
  }

  set cb(cb: ((condvar: Condvar<T>) => void) | null) {
    checkThis(this, Condvar).#callback = checkFunctionOrNull('cb', cb);
    if (this.#isReady) this.#notify();
  }

  /**
   * Returns the value or throws the failure, first running the loop until there is one. Node's own timers,
   * I/O and promises wait meanwhile. If it has to block, it may throw `ERR_ANYEVENT_UNSUPPORTED` (the model
   * cannot), `ERR_ANYEVENT_RECURSIVE` (inside another `recv`), `ERR_ANYEVENT_DEADLOCK` (no watcher is left)
   * or `ETIMEDOUT`.
   */
  recv(options?: RecvOptions): T {
    checkThis(this, Condvar);
    const timeout = timeoutOf(options);
    if (!this.#isReady) block(this, timeout);
    if (this.#failure !== null) throw this.#failure.error;
    return this.#value as T;
  }

  /** As a promise's. */
  // biome-ignore lint/suspicious/noThenProperty: a condvar is meant to be awaited.
  then<Sent = T, Failed = never>(
    onSent?: ((value: T) => Sent | PromiseLike<Sent>) | null,
    onFailed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Sent | Failed> {
    checkThis(this, Condvar);
    return new Promise<T>((resolve, reject) => this._whenReady(resolve, reject)).then(onSent, onFailed);
  }

  /** @internal Like `then`, but with no promise, so that it also works inside a blocking `recv`. */
  _whenReady(onSent: (value: T) => void, onFailed: (error: unknown) => void): void {
    const settle = (): void => (this.#failure === null ? onSent(this.#value as T) : onFailed(this.#failure.error));
    if (this.#isReady) settle();
    else this.#awaiting.push(settle);
  }

  /** As a promise's. */
  catch<Failed = never>(onFailed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null): Promise<T | Failed> {
    return checkThis(this, Condvar).then(null, onFailed);
  }

  /** As a promise's. */
  finally(onSettled?: (() => void) | null): Promise<T> {
    return checkThis(this, Condvar).then().finally(onSettled);
  }

  #notify(): void {
    const callback = this.#callback;
    this.#callback = null;
    callback?.(this);
  }
}

/** Makes a condition variable. */
export function condvar<T = unknown>(options: CondvarOptions<T> = {}): Condvar<T> {
  const made = new Condvar<T>();
  made.cb = checkExactOptions(options, ['cb']).cb ?? null;
  return made;
}
