import { READ, TIMER, WRITE } from '../base/constants.js';
import { aborted, loopDestroyed, wrongType } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { nameOf, type Subject } from '../base/tracing.js';
import { checkAbortSignal, checkDelay } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { callWith } from '../core/dispatcher.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { type DescriptorLike, IoWatcher } from '../watchers/io.js';
import { TimerWatcher } from '../watchers/timer.js';
import type { Watcher } from '../watchers/watcher.js';

/** What `wait` waits for. At least one of `fd` and `timeout` is needed. */
export interface WaitOptions {
  fd?: DescriptorLike | null;
  /** Default: `READ`. */
  events?: number;
  /** Seconds. */
  timeout?: number | null;
  signal?: AbortSignal;
  /** From -2 to 2; higher runs first. Default: 0. */
  priority?: number;
  /** Whether the wait holds `run()` and the process open. Default: true. */
  keepalive?: boolean;
}

const WAIT_OPTIONS = ['fd', 'events', 'timeout', 'signal', 'priority', 'keepalive'] as const;

/** @internal Returns the started watchers. As in libev, a negative timeout is none. */
export function startOnce(
  core: Core,
  type: 'once' | 'wait',
  { fd, events, timeout, priority, keepalive }: WaitOptions & { events: number },
  callback: (revents: number) => void,
): Watcher[] {
  const watchers: Watcher[] = [];
  const options = { start: false, priority, keepalive };
  const subject: Subject = {
    _entry() {
      const { repeat, ...settings } = Object.assign({}, ...watchers.map((each) => each._describe()));
      return { type, callback: nameOf(callback), ...settings };
    },
  };
  core.insight.made(subject);
  const finish = (first: Watcher, revents: number): void => {
    let all = revents;
    for (const watcher of watchers) {
      all |= watcher._clearPending();
      watcher._stop();
    }
    // The last poll may have left out an event that came in time: it reports only so many.
    const [io] = watchers;
    if (all === TIMER && io instanceof IoWatcher) all |= addon.readiness(io.fd, io.events & (READ | WRITE));
    core.dispatcher.call(first, subject, callWith, callback, all);
  };
  if (fd !== null && fd !== undefined) watchers.push(new IoWatcher(core, fd, events, finish)._begin(options));
  if (timeout !== null && timeout !== undefined && checkDelay('timeout', timeout) >= 0) {
    watchers.push(new TimerWatcher(core, timeout, 0, finish, options));
  }
  if (watchers.length === 0) throw wrongType('timeout', 'zero or more seconds when there is no "fd"', timeout);
  try {
    for (const watcher of watchers) watcher._workFor(subject)._start();
  } catch (error) {
    watchers[0]._stop();
    throw error;
  }
  return watchers;
}

/** @internal */
export function waitFor(core: Core, options: WaitOptions): Promise<number> {
  return new Promise((resolve, reject) => {
    const { fd, events = READ, timeout, signal, priority, keepalive } = checkOptions(options, WAIT_OPTIONS);
    if (signal !== undefined && checkAbortSignal('options.signal', signal).aborted) throw aborted(signal);
    if (core.isDestroying) throw loopDestroyed();
    const watchers = startOnce(core, 'wait', { fd, events, timeout, priority, keepalive }, (revents) => {
      release();
      resolve(revents);
    });
    const fail = (error: Error): void => {
      release();
      reject(error);
    };
    const onAbort = (): void => fail(aborted(signal as AbortSignal));
    const release = (): void => {
      for (const watcher of watchers) watcher._stop();
      signal?.removeEventListener('abort', onAbort);
    };
    const onDestroy = (): void => fail(loopDestroyed());
    watchers.push(new CleanupWatcher(core, onDestroy)._beginAsHelper(watchers[0]).start());
    signal?.addEventListener('abort', onAbort);
  });
}
