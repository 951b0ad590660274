/**
 * One small API for libraries, over whichever loop the application chose. It loads without the addon.
 * All times are in seconds.
 *
 * @module node-ev/anyevent
 */
export { type Condvar, type CondvarOptions, condvar, type RecvOptions } from './condvar.js';
export { type DebugShellOptions, debugShell } from './debug-shell.js';
export { detect, postDetect, registerModel } from './detect.js';
export { type Files, files } from './files.js';
export { forkCall, setMaxForks } from './fork-call.js';
export type { Guard } from './guard.js';
export { type HttpOptions, type HttpResponse, httpRequest } from './http-request.js';
export { type LogLevel, type LogMessage, type LogRecord, log, setVerbosity } from './log.js';
export { type Logger, type LoggerOptions, type LogTarget, logger } from './logger.js';
export type { Cancellable, Model } from './model.js';
export { postpone } from './postpone.js';
export { type DnsRecords, type ResolveOptions, resolve } from './resolve.js';
export { type CommandResult, type RunningCommand, runCmd } from './run-cmd/index.js';
export type { CommandInput, CommandOptions, CommandOutput } from './run-cmd/options.js';
export {
  type ChildOptions,
  child,
  type IdleOptions,
  type IoOptions,
  idle,
  io,
  now,
  nowUpdate,
  type SignalOptions,
  signal,
  type TimerOptions,
  time,
  timer,
} from './watchers.js';
