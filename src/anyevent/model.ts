import type { ChildProcess } from 'node:child_process';
import type { Loop } from 'node-ev';
import { wrongType } from '../base/errors.js';
import { checkFunction, checkObject } from '../base/validate.js';
import { unsupported } from './checks.js';
import type { Guard, Stoppable, Watch } from './guard.js';

/** What a model returns for a watcher. `cancel` is called at most once. */
export interface Cancellable {
  cancel(): void;
}

/**
 * An event loop, as {@link registerModel} takes it. Its arguments have been checked and their defaults
 * filled in. Only `timer` is required; using a kind of watcher that it lacks throws `ERR_ANYEVENT_UNSUPPORTED`.
 */
export interface Model {
  /** With an `interval` of 0 it fires once and ends by itself. */
  timer(options: { after: number; interval: number; cb: () => void }): Cancellable;
  io?(options: { fd: number; poll: 'r' | 'w'; cb: () => void }): Cancellable;
  /** `signal` is a full name such as `'SIGHUP'`, or the number of a signal that has none. */
  signal?(options: { signal: string | number; cb: () => void }): Cancellable;
  child?(options: { pid: number | ChildProcess; cb: (pid: number, status: number | null) => void }): Cancellable;
  idle?(options: { cb: () => void }): Cancellable;
  /** Default: the real time. */
  now?(): number;
  nowUpdate?(): void;
  /**
   * Waits for events and runs their callbacks, once. Returns whether any watcher is left to wait for.
   * It is what a blocking `recv` needs.
   */
  poll?(): boolean;
}

/** @internal A model in the form that this package calls. Passing the watch saves a closure for each watcher. */
export interface Driver {
  readonly name: string;
  /** Only the ev model has it. */
  readonly loop?: Loop;
  timer(after: number, interval: number, watch: Watch): Stoppable;
  /** A cheaper timer with no `Watch`, for a loop that can list its own timers. Null if the model cannot make one. */
  bareTimer?(after: number, interval: number, callback: () => void): Guard | null;
  io(fd: number, poll: 'r' | 'w', watch: Watch): Stoppable;
  signal(signal: string | number, watch: Watch): Stoppable;
  child(pid: number | ChildProcess, watch: Watch): Stoppable;
  idle(watch: Watch): Stoppable;
  now(): number;
  time(): number;
  nowUpdate(): void;
  /** Null if the model cannot block. */
  readonly poll: (() => boolean) | null;
}

const OPTIONAL_METHODS = ['io', 'signal', 'child', 'idle', 'now', 'nowUpdate', 'poll'] as const;

/** @internal */
export function realTime(): number {
  return Date.now() / 1000;
}

/** @internal */
export function driverOf(name: string, model: Model): Driver {
  checkFunction('model.timer', checkObject('model', model).timer);
  for (const method of OPTIONAL_METHODS) {
    if (model[method] !== undefined) checkFunction(`model.${method}`, model[method]);
  }

  function started(kind: keyof Model, watcher: Cancellable | undefined): Stoppable {
    if (model[kind] === undefined) throw unsupported(name, `make ${kind} watchers`);
    if (typeof watcher?.cancel !== 'function') throw wrongType(`model.${kind}()`, 'an object with cancel()', watcher);
    return { stop: () => watcher.cancel() };
  }

  return {
    name,
    timer: (after, interval, watch) => started('timer', model.timer({ after, interval, cb: () => watch.fire() })),
    io: (fd, poll, watch) => started('io', model.io?.({ fd, poll, cb: () => watch.fire() })),
    signal: (signal, watch) => started('signal', model.signal?.({ signal, cb: () => watch.fire() })),
    child: (pid, watch) => started('child', model.child?.({ pid, cb: (...exit) => watch.fireExit(...exit) })),
    idle: (watch) => started('idle', model.idle?.({ cb: () => watch.fire() })),
    now: () => model.now?.() ?? realTime(),
    time: realTime,
    nowUpdate: () => model.nowUpdate?.(),
    poll: model.poll?.bind(model) ?? null,
  };
}
