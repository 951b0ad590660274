/**
 * Loops and watchers. All times are in seconds.
 *
 * @module node-ev
 */
export * from './base/constants.js';
export { backendName, embeddableBackends, recommendedBackends, supportedBackends } from './core/backends.js';
export { libevVersion, sleep, time } from './core/system.js';
export { forkProcess } from './fork/fork-process.js';
export { defaultLoop, type ErrorHandler, Loop } from './loop/loop.js';
export type { WaitOptions } from './loop/once.js';
export * from './loop/shortcuts.js';
export { type AsyncHandle, AsyncWatcher, sendAsync } from './watchers/async.js';
export { CheckWatcher } from './watchers/check.js';
export { ChildWatcher } from './watchers/child.js';
export { CleanupWatcher } from './watchers/cleanup.js';
export { EmbedWatcher } from './watchers/embed.js';
export { ForkWatcher } from './watchers/fork.js';
export { IdleWatcher } from './watchers/idle.js';
export { type DescriptorLike, IoWatcher } from './watchers/io.js';
export { PeriodicWatcher, type Reschedule } from './watchers/periodic.js';
export { PrepareWatcher } from './watchers/prepare.js';
export { feedSignal, type Signal, SignalWatcher } from './watchers/signal.js';
export { StatWatcher } from './watchers/stat.js';
export type { Timeouts, TimeoutsOptions } from './watchers/timeouts.js';
export { TimerWatcher } from './watchers/timer.js';
export { type Callback, Watcher, type WatcherOptions } from './watchers/watcher.js';
