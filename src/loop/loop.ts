import type { ChildProcess } from 'node:child_process';
import type { PathLike } from 'node:fs';
import { type InspectOptions, inspect } from 'node:util';
import { BREAK_ALL, BREAK_CANCEL, BREAK_ONE, FLAG_AUTO, RUN_NOWAIT, RUN_ONCE } from '../base/constants.js';
import { outOfRange, wrongState } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import type { Spelled } from '../base/processes.js';
import { entryOf, type LoopEntry, subjectOf } from '../base/tracing.js';
import {
  checkBoolean,
  checkCallbackPlace,
  checkDescriptor,
  checkDuration,
  checkFunction,
  checkFunctionOrNull,
  checkInteger,
  checkRevents,
  checkThis,
} from '../base/validate.js';
import { warnOnce } from '../base/warnings.js';
import { addon } from '../binding/addon.js';
import { asyncContext } from '../core/async-context.js';
import { backendName, checkFlags } from '../core/backends.js';
import { Core } from '../core/core.js';
import type { SlowHandler } from '../core/monitor.js';
import { runStack } from '../core/run-stack.js';
import { AsyncWatcher } from '../watchers/async.js';
import { CheckWatcher } from '../watchers/check.js';
import { ChildWatcher } from '../watchers/child.js';
import { CleanupWatcher } from '../watchers/cleanup.js';
import { EmbedWatcher } from '../watchers/embed.js';
import { ForkWatcher } from '../watchers/fork.js';
import { IdleWatcher } from '../watchers/idle.js';
import { type DescriptorLike, IoWatcher } from '../watchers/io.js';
import { type PeriodicOptions, PeriodicWatcher, type Reschedule } from '../watchers/periodic.js';
import { PrepareWatcher } from '../watchers/prepare.js';
import { type Signal, SignalWatcher } from '../watchers/signal.js';
import { feedSignalWatchers } from '../watchers/signal-hub.js';
import { checkSignal } from '../watchers/signal-names.js';
import { checkProgram, checkStdio, type Program, type SpawnOptions } from '../watchers/spawn/options.js';
import { Spawned, type SpawnedWatcher } from '../watchers/spawn/spawned.js';
import { type StatOptions, StatWatcher } from '../watchers/stat.js';
import { Timeouts, type TimeoutsOptions } from '../watchers/timeouts.js';
import { NewTimer, type TimerOptions, type TimerWatcher } from '../watchers/timer.js';
import type { Callback, Watcher, WatcherOptions } from '../watchers/watcher.js';
import { startOnce, startWait, type WaitOptions } from './once.js';

type LoopClass = Loop;

declare module '../core/upper-layers.js' {
  interface Loop extends LoopClass {}
}

/** Gets what a callback threw, and the watcher whose callback it was. */
export type ErrorHandler = (error: unknown, watcher: Watcher) => void;

/** What a loop has done since it was made. */
export interface LoopStats {
  iterations: number;
  /** How many of the program's callbacks it has called. */
  callbacks: number;
  /** Seconds in its callbacks. */
  busy: number;
  /** Seconds that `run()` has slept. */
  idle: number;
}

/**
 * The last arguments of each factory's first overload, for a program that sets `data` later. Its callback reads `data` as
 * `Data`, and may also clear it.
 */
type WithoutData<W, Data, Options = WatcherOptions> = [
  callback: Callback<W & Clearable<Data>> | null,
  options?: Options & { data?: undefined },
];

interface Clearable<Data> {
  get data(): Data;
  set data(data: Data | undefined);
}

type AnyCallback = Callback<never> | null;

/** The sleep for a collect interval cannot be interrupted, not even by the end of a worker. Hence the limit. */
const MAX_COLLECT_INTERVAL = 60;

/** In place of flags, makes the default loop: attached, and opened on first use. */
const DEFAULT = Symbol('default loop');

function checkCollectInterval(name: string, value: unknown): number {
  const seconds = checkDuration(name, value);
  if (seconds > MAX_COLLECT_INTERVAL) throw outOfRange(name, `at most ${MAX_COLLECT_INTERVAL} seconds`, value);
  return seconds;
}

/**
 * An event loop. Either block in `run()`, or `attach()` it and let Node's loop drive it.
 * After `destroy()`, using it throws `ERR_EV_DESTROYED`.
 */
export class Loop {
  /** @internal */
  declare readonly _core: Core;
  private _onError: ErrorHandler | null = null;
  private _ioCollectInterval = 0;
  private _timeoutCollectInterval = 0;

  /** @param flags `BACKEND_` and `FLAG_` constants. Of several backends, the best available is taken. */
  constructor(flags: number = FLAG_AUTO) {
    const isDefault = (flags as unknown) === DEFAULT;
    this._core = isDefault ? new Core(this, FLAG_AUTO, true) : new Core(this, checkFlags(flags), false).ensureOpen();
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return value instanceof Loop && value._core !== undefined;
  }

  /** The core of `self`. Opens the default loop at its first use, and throws for a destroyed loop. */
  static #use(self: Loop): Core {
    return checkThis(self, LOOP)._core.ensureOpen();
  }

  /** Like `#use`, but leaves the default loop unopened. */
  static #look(self: Loop): Core {
    return checkThis(self, LOOP)._core.isDestroyed ? Loop.#use(self) : self._core;
  }

  /**
   * Runs the loop here and now, until no keepalive watcher is left or `break` is called. Node's own
   * timers, I/O and promises wait meanwhile. May be nested.
   *
   * @param mode 0, or `RUN_NOWAIT` or `RUN_ONCE` for a single iteration.
   * @returns Whether keepalive watchers remain.
   */
  run(mode: number = 0): boolean {
    return Loop.#use(this).runner.run(checkInteger('mode', mode, 0, RUN_NOWAIT | RUN_ONCE));
  }

  /** Ends the innermost `run`, or with `BREAK_ALL` every one, after this iteration's pending callbacks. */
  break(how: number = BREAK_ONE): void {
    const core = Loop.#use(this);
    core.runner.breakHow = checkInteger('how', how, 0, BREAK_ALL);
    if (how === BREAK_CANCEL || runStack.isInRun(core)) return;
    const message = 'break() has no run() of its loop to end. To end an attached loop, stop its watchers or detach it.';
    warnOnce('ERR_EV_NO_RUN', message);
  }

  /** Lets Node's loop drive this one. Its keepalive watchers then hold the process open. */
  attach(): this {
    if (!Loop.#use(this).isAttached) this._core.setAttached(true);
    return this;
  }

  /** Undoes `attach`: the loop runs only in `run`. */
  detach(): this {
    if (Loop.#use(this).isAttached) this._core.setAttached(false);
    return this;
  }

  get attached(): boolean {
    return checkThis(this, LOOP)._core.isAttached;
  }

  /** When the loop last woke, in seconds since the epoch. */
  now(): number {
    return Loop.#use(this).channel.wallNow;
  }

  /** As `now()`, on the monotonic clock that timers use. Only differences have a meaning. */
  monotonicNow(): number {
    return Loop.#use(this).channel.monotonicNow;
  }

  /** Sets `now()` to the present, as after a long callback. Does nothing while the loop is suspended. */
  nowUpdate(): void {
    const core = Loop.#use(this);
    if (core.channel.isSuspended) return;
    addon.updateNow(core.channel.loopId);
    core.changed();
  }

  /** Freezes the loop and its timers until `resume`. */
  suspend(): void {
    const { channel } = Loop.#use(this);
    if (channel.isSuspended) throw wrongState('The loop is already suspended');
    this.nowUpdate();
    channel.isSuspended = true;
  }

  /** Undoes `suspend`. Timers go on as if no time had passed. */
  resume(): void {
    const core = Loop.#use(this);
    if (!core.channel.isSuspended) throw wrongState('The loop is not suspended');
    addon.resume(core.channel.loopId);
    core.channel.isSuspended = false;
    core.changed();
  }

  /** The `BACKEND_` constant in use. */
  get backend(): number {
    return addon.backend(Loop.#use(this).channel.loopId);
  }

  /** How many times the loop has polled, modulo 2³². */
  get iteration(): number {
    return Loop.#use(this).channel.iteration;
  }

  /** How many `run` calls are under way. A turn that Node gives an attached loop counts as one. */
  get depth(): number {
    return runStack.depthOf(Loop.#use(this));
  }

  /** How many watchers are pending. */
  get pendingCount(): number {
    return Loop.#use(this).countPending();
  }

  /** Runs the callbacks of all pending watchers. */
  invokePending(): void {
    const core = Loop.#use(this);
    core.dispatcher.dispatchFromOutside(() => {
      core.refreshStaleTime();
      asyncContext.isolate(() => core.dispatcher.dispatch());
    });
  }

  /** Has libev check its data structures. Only a debug build has these checks. */
  verify(): void {
    addon.verify(Loop.#use(this).channel.loopId);
  }

  /** Has the next iteration fire the fork watchers and replace the loop's kernel objects. */
  loopFork(): void {
    for (const core of Loop.#use(this).withInners()) {
      addon.markForked(core.channel.loopId);
      core.changed();
    }
  }

  /** Makes the watchers of `fd` pending as if `revents` had occurred. */
  feedFdEvent(fd: DescriptorLike, revents: number): void {
    Loop.#use(this);
    // Reading `fd` can run a getter, which may destroy the loop.
    const number = checkDescriptor(fd);
    const core = Loop.#use(this);
    addon.feedFdEvent(core.channel.loopId, number, checkRevents(revents));
    core.changed();
  }

  /** Makes this loop's watchers of `signal` pending as if it had come. */
  feedSignalEvent<Name extends string = string>(signal: Spelled<Name>): void {
    feedSignalWatchers(Loop.#use(this), checkSignal(signal));
  }

  /**
   * Between two callbacks, and at most once in this many seconds, the loop looks for new events of a higher priority
   * than those that are pending, and runs them first. An attached loop also looks between Node's own callbacks, which
   * count as priority 0, and runs ticks and promises after each of its callbacks. Default: 0, for never.
   */
  get preemptInterval(): number {
    return checkThis(this, LOOP)._core.preemption.interval;
  }

  set preemptInterval(seconds: number) {
    Loop.#use(this).preemption.setInterval(checkDuration('preemptInterval', seconds));
  }

  /**
   * Whether an attached loop that has a `preemptInterval` also looks between two promise continuations. An urgent
   * callback can then run at any `await` of the thread, and each `await` costs a little more. Default: false.
   */
  get preemptPromises(): boolean {
    return checkThis(this, LOOP)._core.preemption.looksBetweenPromises;
  }

  set preemptPromises(isOn: boolean) {
    const { preemption } = Loop.#look(this);
    preemption.looksBetweenPromises = checkBoolean('preemptPromises', isOn);
    preemption.updateNodeLooks();
  }

  /**
   * For a long computation: if `preemptInterval` has passed, looks now, and runs what is more urgent than the caller.
   * Otherwise it costs one reading of the clock. What those callbacks throw never reaches the caller.
   *
   * @returns Whether any callback ran.
   */
  preempt(): boolean {
    return Loop.#look(this).preemption.preempt();
  }

  /**
   * The loop polls without sleeping for this many seconds after an event, and for as long ahead of a deadline. That
   * trades CPU for latency. Node's own work does not wait for a spin, and an idle loop still sleeps. It has no effect on
   * a fake clock. Default: 0.
   */
  get spinTime(): number {
    return checkThis(this, LOOP)._core.channel.spinTime;
  }

  set spinTime(seconds: number) {
    const core = Loop.#use(this);
    core.channel.spinTime = checkDuration('spinTime', seconds);
    core.changed();
  }

  /** The least time between two polls of a blocking `run`, to handle more events in each. Up to 60 seconds. */
  get ioCollectInterval(): number {
    return checkThis(this, LOOP)._ioCollectInterval;
  }

  set ioCollectInterval(seconds: number) {
    Loop.#use(this);
    this._setCollectIntervals(checkCollectInterval('ioCollectInterval', seconds), this._timeoutCollectInterval);
  }

  /** The least time to wait for a timer, to fire more of them at once. Up to 60 seconds. */
  get timeoutCollectInterval(): number {
    return checkThis(this, LOOP)._timeoutCollectInterval;
  }

  set timeoutCollectInterval(seconds: number) {
    Loop.#use(this);
    this._setCollectIntervals(this._ioCollectInterval, checkCollectInterval('timeoutCollectInterval', seconds));
  }

  private _setCollectIntervals(io: number, timeout: number): void {
    addon.setCollectIntervals(this._core.channel.loopId, io, timeout);
    this._ioCollectInterval = io;
    this._timeoutCollectInterval = timeout;
    this._core.changed();
  }

  /** Calls `callback` once: when `fd` has one of `events`, or with `TIMER` after `timeout` seconds. */
  once(fd: DescriptorLike | null, events: number, timeout: number | null, callback: (revents: number) => void): void {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ fd, events, timeout }, callback);
    startOnce(core, fd, events, timeout, checkFunction('callback', callback));
  }

  /** `once` as a promise of the events. It rejects if `signal` aborts or the loop is destroyed. */
  wait(options: WaitOptions): Promise<number> {
    return new Promise((resolve) => startWait(Loop.#use(this), options, resolve));
  }

  /**
   * Gets the errors that callbacks throw or reject with, after which the loop carries on. Without it an error leaves
   * `run()`, or in an attached loop is an uncaught exception; the other pending events stay pending.
   */
  get onError(): ErrorHandler | null {
    return checkThis(this, LOOP)._onError;
  }

  set onError(handler: ErrorHandler | null | undefined) {
    const core = checkThis(this, LOOP)._core;
    const onError = checkFunctionOrNull('onError', handler ?? null);
    this._onError = onError;
    core.insight.onError = onError && ((error, watcher) => onError(error, (watcher as Watcher)._visibleWatcher));
  }

  /**
   * Whether watchers made from now on carry their `AsyncLocalStorage` context into their callbacks,
   * as `setTimeout` does. Off by default, since it makes watchers slower and larger.
   */
  get asyncContext(): boolean {
    return checkThis(this, LOOP)._core.keepsAsyncContext;
  }

  set asyncContext(isKept: boolean) {
    checkThis(this, LOOP)._core.keepsAsyncContext = checkBoolean('asyncContext', isKept);
  }

  /** Its counts and times so far. They are always kept. */
  stats(): LoopStats {
    const { channel, insight } = Loop.#look(this);
    return {
      iterations: channel.iterations,
      callbacks: insight.callbacks,
      busy: channel.busyTime,
      idle: channel.idleTime,
    };
  }

  /** One entry for each thing that the program has made, and that holds the loop open. */
  keptAliveBy(): LoopEntry[] {
    const core = Loop.#look(this);
    const holding = (core.watchers() as Watcher[]).filter((each) => each._isActive() && each.keepalive);
    const subjects = new Set([...holding, ...core.insight.listHeld()].map(subjectOf));
    return [...subjects].filter((subject) => subject !== null).map(entryOf);
  }

  /**
   * Whether what is made from now on records its `origin`, `calls`, `totalTime` and `longestTime`, for its entry and
   * `util.inspect`. That is slow. Default: false, or true with `NODE_EV_TRACE=1`.
   */
  get trace(): boolean {
    return checkThis(this, LOOP)._core.insight.isTracing;
  }

  set trace(isOn: boolean) {
    checkThis(this, LOOP)._core.insight.setTracing(checkBoolean('trace', isOn));
  }

  /** Is called after each callback that took longer than `slowThreshold`. It is cheap enough to stay on. */
  get onSlow(): SlowHandler | null {
    return checkThis(this, LOOP)._core.insight.timing.onSlow;
  }

  set onSlow(handler: SlowHandler | null | undefined) {
    checkThis(this, LOOP)._core.insight.setOnSlow(checkFunctionOrNull('onSlow', handler ?? null));
  }

  /** In seconds. Default: 0.1. */
  get slowThreshold(): number {
    return checkThis(this, LOOP)._core.insight.timing.slowThreshold;
  }

  set slowThreshold(seconds: number) {
    checkThis(this, LOOP)._core.insight.timing.slowThreshold = checkDuration('slowThreshold', seconds);
  }

  /** The active watchers. A loop's sockets have one for each priority. */
  watchers(): Watcher[] {
    const all = Loop.#use(this).watchers() as Watcher[];
    return all.filter((each) => each._isActive() && !each._isHelper);
  }

  /** Fires the cleanup watchers, stops all watchers and frees the descriptors. Safe in a callback, and twice. */
  destroy(): void {
    if (checkThis(this, LOOP) === defaultLoop) throw wrongState('The default loop cannot be destroyed');
    this._core.destroy();
  }

  get destroyed(): boolean {
    return checkThis(this, LOOP)._core.isDestroyed;
  }

  /** Destroys the loop. */
  [Symbol.dispose](): void {
    checkThis(this, LOOP).destroy();
  }

  /** @internal */
  [inspect.custom](depth: number, options: InspectOptions): string {
    if (depth < 0 || this._core === undefined) return '[Loop]';
    const { attached, destroyed } = this;
    // Looking at the default loop does not make it.
    if (!this._core.isOpen) return `Loop ${inspect(destroyed ? { destroyed } : { attached, watchers: 0 }, options)}`;
    const { iteration, pendingCount } = this;
    const fields = { backend: backendName(this.backend), attached, watchers: this.watchers().length };
    return `Loop ${inspect({ ...fields, pendingCount, iteration }, options)}`;
  }

  /** @hidden */
  io<Data = unknown>(
    fd: DescriptorLike,
    events: number,
    ...rest: WithoutData<IoWatcher<Data | undefined>, Data>
  ): IoWatcher<Data>;
  /** Watches a descriptor for any of `READ`, `WRITE` and `PRI`. */
  io<Data = unknown>(
    fd: DescriptorLike,
    events: number,
    callback: Callback<IoWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): IoWatcher<Data>;
  io(fd: DescriptorLike, events: number, callback: AnyCallback, options?: WatcherOptions): IoWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ fd, events }, callback);
    return new IoWatcher(core, fd, events, callback)._begin(options);
  }

  /** @hidden */
  timer<Data = unknown>(
    after: number,
    repeat: number,
    ...rest: WithoutData<TimerWatcher<Data | undefined>, Data, TimerOptions>
  ): TimerWatcher<Data>;
  /** Fires after `after` seconds, then every `repeat` seconds unless that is 0. */
  timer<Data = unknown>(
    after: number,
    repeat: number,
    callback: Callback<TimerWatcher<Data>> | null,
    options?: TimerOptions<Data>,
  ): TimerWatcher<Data>;
  timer(after: number, repeat: number, callback: AnyCallback, options?: TimerOptions): TimerWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ after, repeat }, callback);
    return new NewTimer(core, callback)._beginTimer(after, repeat, options);
  }

  /** Many timeouts under one callback, which gets the key of each that expires. */
  timeouts(callback: (key: number) => void, options: TimeoutsOptions = {}): Timeouts {
    const core = Loop.#use(this);
    checkFunction('callback', callback);
    const { priority, keepalive } = checkOptions(options, ['priority', 'keepalive']);
    return new Timeouts(core, callback, { priority, keepalive });
  }

  /** @hidden */
  periodic<Data = unknown>(
    at: number | Date,
    interval: number,
    reschedule: Reschedule<PeriodicWatcher<Data>> | null,
    ...rest: WithoutData<PeriodicWatcher<Data | undefined>, Data, PeriodicOptions>
  ): PeriodicWatcher<Data>;
  /** Fires by the wall clock: once at `at`, at every `at + n * interval`, or when `reschedule` says. */
  periodic<Data = unknown>(
    at: number | Date,
    interval: number,
    reschedule: Reschedule<PeriodicWatcher<Data>> | null,
    callback: Callback<PeriodicWatcher<Data>> | null,
    options?: PeriodicOptions<Data>,
  ): PeriodicWatcher<Data>;
  periodic(
    at: number | Date,
    interval: number,
    reschedule: Reschedule<PeriodicWatcher> | null,
    callback: AnyCallback,
    options?: PeriodicOptions,
  ): PeriodicWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ at, interval, reschedule }, callback);
    return new PeriodicWatcher(core, at, interval, reschedule, callback)._begin(options);
  }

  /** @hidden */
  signal<Data = unknown, Name extends string = string>(
    signal: Spelled<Name>,
    ...rest: WithoutData<SignalWatcher<Data | undefined>, Data>
  ): SignalWatcher<Data>;
  /** Watches for a signal, given by name or number. */
  signal<Data = unknown, Name extends string = string>(
    signal: Spelled<Name>,
    callback: Callback<SignalWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): SignalWatcher<Data>;
  signal(signal: Signal, callback: AnyCallback, options?: WatcherOptions): SignalWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ signal }, callback);
    return new SignalWatcher(core, signal, callback)._begin(options);
  }

  /** @hidden */
  child<Data = unknown>(
    pid: number | ChildProcess,
    trace: boolean,
    ...rest: WithoutData<ChildWatcher<Data | undefined>, Data>
  ): ChildWatcher<Data>;
  /** Watches for the end of a process, or with pid 0 of any child. `trace` adds stops and continues. */
  child<Data = unknown>(
    pid: number | ChildProcess,
    trace: boolean,
    callback: Callback<ChildWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): ChildWatcher<Data>;
  child(pid: number | ChildProcess, trace: boolean, callback: AnyCallback, options?: WatcherOptions): ChildWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ pid, trace }, callback);
    return new ChildWatcher(core, pid, trace, callback)._begin(options);
  }

  /**
   * Starts a program, with no shell, and watches for its end. The loop reaps it. A program that cannot be started throws
   * at once, as with `ENOENT` or `EACCES`.
   */
  spawn<Data = unknown>(
    argv: readonly string[],
    options?: SpawnOptions<Data>,
    callback?: Callback<SpawnedWatcher<Data>> | null,
  ): SpawnedWatcher<Data>;
  /** The same without options. */
  spawn(argv: readonly string[], callback: Callback<SpawnedWatcher> | null): SpawnedWatcher;
  spawn(
    argv: readonly string[],
    options: SpawnOptions | AnyCallback = {},
    callback: AnyCallback = null,
  ): SpawnedWatcher {
    const core = Loop.#use(this);
    const hasOptions = callback !== null || (options !== null && typeof options !== 'function');
    const [settings, onExit] = hasOptions ? [options as SpawnOptions, callback] : [{}, options as AnyCallback];
    return new Spawned(core, defaultLoop._core, checkProgram(argv, settings), settings, onExit);
  }

  /** @internal `spawn` for `runCmd`, which has checked all but `stdio` under the names of its own options. */
  _spawnChecked(program: Program, callback: Callback<SpawnedWatcher>): SpawnedWatcher {
    const core = Loop.#use(this);
    return new Spawned(core, defaultLoop._core, { ...program, stdio: checkStdio(program.stdio) }, {}, callback);
  }

  /** @hidden */
  stat<Data = unknown>(
    path: PathLike,
    interval: number,
    ...rest: WithoutData<StatWatcher<Data | undefined>, Data, StatOptions>
  ): StatWatcher<Data>;
  /** Watches the attributes of a path, polling every `interval` seconds where it has to. */
  stat<Data = unknown>(
    path: PathLike,
    interval: number,
    callback: Callback<StatWatcher<Data>> | null,
    options?: StatOptions<Data>,
  ): StatWatcher<Data>;
  stat(path: PathLike, interval: number, callback: AnyCallback, options?: StatOptions): StatWatcher {
    const core = Loop.#use(this);
    if (typeof callback !== 'function') checkCallbackPlace({ path, interval }, callback);
    return new StatWatcher(core, path, interval, callback)._begin(options);
  }

  /** @hidden */
  idle<Data = unknown>(...rest: WithoutData<IdleWatcher<Data | undefined>, Data>): IdleWatcher<Data>;
  /** Fires whenever the loop has nothing else to do. */
  idle<Data = unknown>(callback: Callback<IdleWatcher<Data>> | null, options?: WatcherOptions<Data>): IdleWatcher<Data>;
  idle(callback: AnyCallback, options?: WatcherOptions): IdleWatcher {
    return new IdleWatcher(Loop.#use(this), callback)._begin(options);
  }

  /** @hidden */
  prepare<Data = unknown>(...rest: WithoutData<PrepareWatcher<Data | undefined>, Data>): PrepareWatcher<Data>;
  /** Fires right before each wait. */
  prepare<Data = unknown>(
    callback: Callback<PrepareWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): PrepareWatcher<Data>;
  prepare(callback: AnyCallback, options?: WatcherOptions): PrepareWatcher {
    return new PrepareWatcher(Loop.#use(this), callback)._begin(options);
  }

  /** @hidden */
  check<Data = unknown>(...rest: WithoutData<CheckWatcher<Data | undefined>, Data>): CheckWatcher<Data>;
  /** Fires right after each wait. */
  check<Data = unknown>(
    callback: Callback<CheckWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): CheckWatcher<Data>;
  check(callback: AnyCallback, options?: WatcherOptions): CheckWatcher {
    return new CheckWatcher(Loop.#use(this), callback)._begin(options);
  }

  /** @hidden */
  fork<Data = unknown>(...rest: WithoutData<ForkWatcher<Data | undefined>, Data>): ForkWatcher<Data>;
  /** Fires in the child, in the first iteration after a fork. */
  fork<Data = unknown>(callback: Callback<ForkWatcher<Data>> | null, options?: WatcherOptions<Data>): ForkWatcher<Data>;
  fork(callback: AnyCallback, options?: WatcherOptions): ForkWatcher {
    return new ForkWatcher(Loop.#use(this), callback)._begin(options);
  }

  /** @hidden */
  cleanup<Data = unknown>(...rest: WithoutData<CleanupWatcher<Data | undefined>, Data>): CleanupWatcher<Data>;
  /** Fires when the loop is destroyed. */
  cleanup<Data = unknown>(
    callback: Callback<CleanupWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): CleanupWatcher<Data>;
  cleanup(callback: AnyCallback, options?: WatcherOptions): CleanupWatcher {
    return new CleanupWatcher(Loop.#use(this), callback)._begin(options);
  }

  /** @hidden */
  embed<Data = unknown>(
    otherLoop: Loop,
    ...rest: WithoutData<EmbedWatcher<Data | undefined>, Data>
  ): EmbedWatcher<Data>;
  /** Runs another loop inside this one. Without a callback it sweeps that loop by itself. */
  embed<Data = unknown>(
    otherLoop: Loop,
    callback?: Callback<EmbedWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): EmbedWatcher<Data>;
  embed(otherLoop: Loop, callback: AnyCallback = null, options?: WatcherOptions): EmbedWatcher {
    return new EmbedWatcher(Loop.#use(this), otherLoop, callback)._begin(options);
  }

  /** @hidden */
  async<Data = unknown>(...rest: WithoutData<AsyncWatcher<Data | undefined>, Data>): AsyncWatcher<Data>;
  /** Fires when any thread sends to it. */
  async<Data = unknown>(
    callback: Callback<AsyncWatcher<Data>> | null,
    options?: WatcherOptions<Data>,
  ): AsyncWatcher<Data>;
  async(callback: AnyCallback, options?: WatcherOptions): AsyncWatcher {
    return new AsyncWatcher(Loop.#use(this), callback)._begin(options);
  }
}

/** For `checkThis`, which is faster with a constant. */
const LOOP = Loop;

/** This thread's own loop. It starts attached, and takes no system resources until it is first used. */
export const defaultLoop: Loop = new Loop(DEFAULT as never);
