import type { ChildProcess } from 'node:child_process';
import { wrongChoice } from '../base/errors.js';
import { checkProcess } from '../base/processes.js';
import { checkDelay, checkDescriptor, checkDuration, checkFunction } from '../base/validate.js';
import { checkExactOptions, checkSignal } from './checks.js';
import { driver } from './detect.js';
import { type Guard, isTraced, TimerWatch, Watch } from './guard.js';

export interface IoOptions {
  /** A descriptor, or an object that has one. Cancel the watcher before closing it. */
  fd: number | { readonly fd: number };
  poll: 'r' | 'w';
  cb: () => void;
}

export interface TimerOptions {
  /** Seconds until the first call. Default: 0. */
  after?: number;
  /** Seconds between later calls. Default: 0, for none. */
  interval?: number;
  cb: () => void;
}

export interface SignalOptions {
  /** `'SIGHUP'`, `'HUP'`, `'hup'` or `1`. */
  signal: string | number;
  cb: () => void;
}

export interface ChildOptions {
  /** The process, or 0 for every child. */
  pid: number | ChildProcess;
  /** `status` is as wait(2) gives it, or null if it is no longer known. */
  cb: (pid: number, status: number | null) => void;
}

export interface IdleOptions {
  cb: () => void;
}

const IO_KEYS = ['fd', 'poll', 'cb'] as const;
const TIMER_KEYS = ['after', 'cb', 'interval'] as const;

/** Calls `cb` for as long as the descriptor can be read (`'r'`) or written (`'w'`) without blocking. */
export function io(options: IoOptions): Guard {
  const { fd: source, poll, cb } = checkExactOptions(options, IO_KEYS);
  const fd = checkDescriptor(source);
  if (poll !== 'r' && poll !== 'w') throw wrongChoice('poll', "'r' or 'w'", poll);
  const watch = new Watch(checkFunction('cb', cb), `io fd=${fd} poll=${poll}`);
  return watch.begin(driver().io(fd, poll, watch));
}

/** Calls `cb` after a delay, never early, and then at every `interval` if there is one. */
export function timer(options: TimerOptions): Guard {
  const { after = 0, interval = 0, cb } = checkExactOptions(options, TIMER_KEYS);
  checkFunction('cb', cb);
  checkDelay('after', after);
  checkDuration('interval', interval);
  const model = driver();
  const bare = isTraced() ? null : model.bareTimer?.(after, interval, cb);
  if (bare) return bare;
  const watch = new TimerWatch(cb, after, interval);
  return watch.begin(model.timer(after, interval, watch));
}

/** Calls `cb` when the process gets the signal. Several that come close together may give one call. */
export function signal(options: SignalOptions): Guard {
  const name = checkSignal(checkExactOptions(options, ['signal', 'cb']).signal);
  const watch = new Watch(checkFunction('cb', options.cb), `signal ${name}`);
  return watch.begin(driver().signal(name, watch));
}

/** Calls `cb` when the process ends. A watcher of one process then ends too. */
export function child(options: ChildOptions): Guard {
  const target = checkProcess(checkExactOptions(options, ['pid', 'cb']).pid);
  const pid = typeof target === 'number' ? target : target.pid;
  const watch = new Watch(checkFunction('cb', options.cb), `child pid=${pid}`, pid !== 0);
  return watch.begin(driver().child(target, watch));
}

/** Calls `cb` again and again while the loop has nothing else to do. */
export function idle(options: IdleOptions): Guard {
  const watch = new Watch(checkFunction('cb', checkExactOptions(options, ['cb']).cb), 'idle');
  return watch.begin(driver().idle(watch));
}

/** The loop's idea of the present, in seconds since the epoch. It may stand still during callbacks. */
export function now(): number {
  return driver().now();
}

/** The real time in seconds since the epoch, as finely as the model has it. */
export function time(): number {
  return driver().time();
}

/** Sets `now()` to the real time, as after a long computation. */
export function nowUpdate(): void {
  driver().nowUpdate();
}
