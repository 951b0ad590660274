/**
 * Loops and watchers. All times are in seconds.
 *
 * @module node-ev
 */
import { provideCApi } from './capi/index.js';
import { defaultLoop, type Loop } from './loop/loop.js';

export * from './base/constants.js';
export type { LoopEntry } from './base/tracing.js';
export { backendName, embeddableBackends, recommendedBackends, supportedBackends } from './core/backends.js';
export type { SlowHandler } from './core/monitor.js';
export { libevVersion, sleep, time } from './core/system.js';
export { forkProcess } from './fork/fork-process.js';
export { defaultLoop, type ErrorHandler, Loop, type LoopStats } from './loop/loop.js';
export type { WaitOptions } from './loop/once.js';
export { type AsyncHandle, AsyncWatcher, sendAsync } from './watchers/async.js';
export { CheckWatcher } from './watchers/check.js';
export { ChildWatcher } from './watchers/child.js';
export { CleanupWatcher } from './watchers/cleanup.js';
export { EmbedWatcher } from './watchers/embed.js';
export { ForkWatcher } from './watchers/fork.js';
export { IdleWatcher } from './watchers/idle.js';
export { type DescriptorLike, IoWatcher } from './watchers/io.js';
export { type PeriodicOptions, PeriodicWatcher, type Reschedule } from './watchers/periodic.js';
export { PrepareWatcher } from './watchers/prepare.js';
export { feedSignal, type Signal, SignalWatcher } from './watchers/signal.js';
export type { PtySize, SpawnOptions, StdioChoice } from './watchers/spawn/options.js';
export type { SpawnedWatcher } from './watchers/spawn/spawned.js';
export { type StatOptions, StatWatcher } from './watchers/stat.js';
export type { Timeouts, TimeoutsOptions } from './watchers/timeouts.js';
export { type TimerOptions, TimerWatcher } from './watchers/timer.js';
export { type Callback, Watcher, type WatcherOptions } from './watchers/watcher.js';

provideCApi();

/** {@link Loop.io} of the default loop. */
export const io: Loop['io'] = defaultLoop.io.bind(defaultLoop);

/** {@link Loop.timer} of the default loop. */
export const timer: Loop['timer'] = defaultLoop.timer.bind(defaultLoop);

/** {@link Loop.timeouts} of the default loop. */
export const timeouts: Loop['timeouts'] = defaultLoop.timeouts.bind(defaultLoop);

/** {@link Loop.periodic} of the default loop. */
export const periodic: Loop['periodic'] = defaultLoop.periodic.bind(defaultLoop);

/** {@link Loop.signal} of the default loop. */
export const signal: Loop['signal'] = defaultLoop.signal.bind(defaultLoop);

/** {@link Loop.child} of the default loop. */
export const child: Loop['child'] = defaultLoop.child.bind(defaultLoop);

/** {@link Loop.spawn} of the default loop. */
export const spawn: Loop['spawn'] = defaultLoop.spawn.bind(defaultLoop);

/** {@link Loop.stat} of the default loop. */
export const stat: Loop['stat'] = defaultLoop.stat.bind(defaultLoop);

/** {@link Loop.idle} of the default loop. */
export const idle: Loop['idle'] = defaultLoop.idle.bind(defaultLoop);

/** {@link Loop.prepare} of the default loop. */
export const prepare: Loop['prepare'] = defaultLoop.prepare.bind(defaultLoop);

/** {@link Loop.check} of the default loop. */
export const check: Loop['check'] = defaultLoop.check.bind(defaultLoop);

/** {@link Loop.fork} of the default loop. */
export const fork: Loop['fork'] = defaultLoop.fork.bind(defaultLoop);

/** {@link Loop.cleanup} of the default loop. */
export const cleanup: Loop['cleanup'] = defaultLoop.cleanup.bind(defaultLoop);

/** {@link Loop.embed} of the default loop. */
export const embed: Loop['embed'] = defaultLoop.embed.bind(defaultLoop);

/** {@link Loop.async} of the default loop. */
export const async: Loop['async'] = defaultLoop.async.bind(defaultLoop);

/** {@link Loop.run} of the default loop. */
export const run: Loop['run'] = defaultLoop.run.bind(defaultLoop);

/** {@link Loop.break} of the default loop. */
const breakLoop: Loop['break'] = defaultLoop.break.bind(defaultLoop);

/** {@link Loop.preempt} of the default loop. */
export const preempt: Loop['preempt'] = defaultLoop.preempt.bind(defaultLoop);

/** {@link Loop.now} of the default loop. */
export const now: Loop['now'] = defaultLoop.now.bind(defaultLoop);

/** {@link Loop.monotonicNow} of the default loop. */
export const monotonicNow: Loop['monotonicNow'] = defaultLoop.monotonicNow.bind(defaultLoop);

/** {@link Loop.nowUpdate} of the default loop. */
export const nowUpdate: Loop['nowUpdate'] = defaultLoop.nowUpdate.bind(defaultLoop);

/** {@link Loop.suspend} of the default loop. */
export const suspend: Loop['suspend'] = defaultLoop.suspend.bind(defaultLoop);

/** {@link Loop.resume} of the default loop. */
export const resume: Loop['resume'] = defaultLoop.resume.bind(defaultLoop);

/** {@link Loop.once} of the default loop. */
export const once: Loop['once'] = defaultLoop.once.bind(defaultLoop);

/** {@link Loop.wait} of the default loop. */
export const wait: Loop['wait'] = defaultLoop.wait.bind(defaultLoop);

export { breakLoop as break };
