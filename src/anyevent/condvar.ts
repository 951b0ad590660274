import { codedError, wrongState, wrongThis } from '../base/errors.js';
import { checkFunction, checkFunctionOrNull } from '../base/validate.js';
import { checkOptions, unsupported } from './checks.js';
import { driver } from './detect.js';
import type { Guard } from './guard.js';
import { timer } from './watchers.js';

export interface CondvarOptions<T> {
  /** Becomes {@link Condvar.cb}. */
  cb?: ((condvar: Condvar<T>) => void) | null;
}

/** The `recv` that is running the loop. */
let blocked: { readonly on: object; wakeUp: Guard | null } | null = null;

function block(condvar: { readonly ready: boolean }): void {
  const { name, poll } = driver();
  if (poll === null) throw unsupported(name, 'block in recv(). Await the condvar, or set its cb');
  if (blocked !== null) {
    const why = 'Recursive blocking recv(): this callback runs inside another recv(). Set the cb of the condvar';
    throw codedError('ERR_ANYEVENT_RECURSIVE', why);
  }
  blocked = { on: condvar, wakeUp: null };
  try {
    let hasWatchers = true;
    while (hasWatchers && !condvar.ready) hasWatchers = poll();
  } finally {
    blocked.wakeUp?.cancel();
    blocked = null;
  }
  if (!condvar.ready) {
    const why =
      'recv() would block for ever: no watcher keeps the loop alive. ' +
      "Node's own timers, I/O and promises do not run inside recv(); await the condvar to wait for those";
    throw codedError('ERR_ANYEVENT_DEADLOCK', why);
  }
}

function checked<T>(self: Condvar<T>): Condvar<T> {
  if (!(self instanceof Condvar) || !Object.hasOwn(self, 'send')) throw wrongThis('Condvar');
  return self;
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
    // The loop may be about to sleep, as when this is called from an event that was pending before `recv`.
    if (blocked?.on === this) blocked.wakeUp ??= timer({ cb: () => {} });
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

  /** Counts one more thing to wait for. `cb` replaces what the last `end` does, and should send. */
  begin(cb?: (condvar: Condvar<T>) => void): void {
    checked(this);
    if (cb !== undefined) this.#onLastEnd = checkFunction('cb', cb);
    this.#openCount++;
  }

  /** Whether `send` or `croak` has been called. */
  get ready(): boolean {
    return checked(this).#isReady;
  }

  /** Called once, with the condvar, when it is ready: at once if it is already. It then reads as null. */
  get cb(): ((condvar: Condvar<T>) => void) | null {
    return checked(this).#callback;
  }

  set cb(cb: ((condvar: Condvar<T>) => void) | null) {
    checked(this).#callback = checkFunctionOrNull('cb', cb);
    if (this.#isReady) this.#notify();
  }

  /**
   * Returns the value or throws the failure, first running the loop until there is one. Node's own timers,
   * I/O and promises wait meanwhile. If it has to block, it may throw `ERR_ANYEVENT_UNSUPPORTED` (the model
   * cannot), `ERR_ANYEVENT_RECURSIVE` (inside another `recv`) or `ERR_ANYEVENT_DEADLOCK` (no watcher is left).
   */
  recv(): T {
    if (!checked(this).#isReady) block(this);
    if (this.#failure !== null) throw this.#failure.error;
    return this.#value as T;
  }

  /** As a promise's. */
  // biome-ignore lint/suspicious/noThenProperty: a condvar is meant to be awaited.
  then<Sent = T, Failed = never>(
    onSent?: ((value: T) => Sent | PromiseLike<Sent>) | null,
    onFailed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Sent | Failed> {
    checked(this);
    return new Promise<T>((resolve, reject) => {
      const settle = (): void => (this.#failure === null ? resolve(this.#value as T) : reject(this.#failure.error));
      if (this.#isReady) settle();
      else this.#awaiting.push(settle);
    }).then(onSent, onFailed);
  }

  /** As a promise's. */
  catch<Failed = never>(onFailed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null): Promise<T | Failed> {
    return checked(this).then(null, onFailed);
  }

  /** As a promise's. */
  finally(onSettled?: (() => void) | null): Promise<T> {
    return checked(this).then().finally(onSettled);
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
  made.cb = checkOptions(options, ['cb']).cb ?? null;
  return made;
}
