import { type InspectOptions, inspect } from 'node:util';
import { MINPRI, NONE } from '../base/constants.js';
import { illegalConstructor } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { type LoopEntry, nameOf, type Subject, type Trace } from '../base/tracing.js';
import {
  checkAbortSignal,
  checkBoolean,
  checkFunctionOrNull,
  checkLevel,
  checkRevents,
  checkThis,
} from '../base/validate.js';
import { TRAITS_MASK, traits } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import type { Loop } from '../core/upper-layers.js';
import { CallbackInContext } from './callback-in-context.js';
import { Extras } from './extras.js';

// Typed as a method, so that every kind of watcher is assignable to `Watcher`.
/** Called with the watcher and the mask of the events that occurred. */
export type Callback<W> = { call(watcher: W, revents: number): void }['call'];

/** The last argument of every watcher factory. */
export interface WatcherOptions<Data = unknown> {
  /** Whether to start the watcher. Default: true. */
  start?: boolean;
  /** From -2 to 2; higher runs first. Default: 0. */
  priority?: number;
  /** Whether the active watcher holds `run()` and the process open. Default: true. */
  keepalive?: boolean;
  /** Becomes the watcher's `data`. */
  data?: Data;
  /** Stops the watcher for good when it aborts. */
  signal?: AbortSignal;
}

/** @internal */
export const COMMON_OPTIONS = ['start', 'priority', 'keepalive', 'data', 'signal'] as const;

const ID_SHIFT = 6;
/** @internal */
export const DEFAULT_TRAITS = traits.withKeepalive(traits.withLevel(0, -MINPRI), true);

/**
 * What all watchers have in common. A `Loop`'s factories make them.
 *
 * An active watcher keeps firing even if the program drops it. A stopped one is ordinary garbage.
 */
export abstract class Watcher<Data = unknown> {
  // A watcher's main cost is the garbage collector's work on its fields, so it has few. `declare` keeps
  // the compiler from setting each to `undefined` ahead of the constructor.
  /** @internal */
  declare readonly _core: Core;
  /** @internal From the lowest bit up: the watcher's traits (see slots.ts), two bits for a timer's flags, and its id. */
  declare protected _state: number;
  /** @internal The callback; or, to spare a field, the object that holds the callback and what else this watcher needs. */
  declare protected _handler: Callback<never> | CallbackInContext | Extras | null;
  /** @internal */
  declare _owner?: Subject | null;
  /** @internal */
  declare _trace?: Trace;
  /** Free for the program's use. */
  declare data: Data;

  /** @hidden The classes are for `instanceof`. This signature is the one that programs see, and none can call. */
  constructor(useAMethodOfLoopInsteadOfNew: never);
  /** @internal A subclass checks its arguments and sets its fields. Its maker then calls `_begin` or `_beginAsHelper`. */
  constructor(core: Core, callback: Callback<never> | null);
  constructor(core: Core, callback?: Callback<never> | null) {
    if ((core as Core | undefined)?.slots === undefined) throw illegalConstructor();
    this._core = core;
    this._state = DEFAULT_TRAITS;
    // Checked in `_begin`, so that of several bad arguments the first is named.
    this._handler = callback as Callback<never> | null;
  }

  static {
    // On the prototype, so that only a watcher whose `data` is set has a field for it.
    Object.defineProperty(Watcher.prototype, 'data', { value: undefined, writable: true });
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    // biome-ignore lint/complexity/noThisInStatic: each kind of watcher inherits this for itself
    return value instanceof this && value._core !== undefined;
  }

  /** The loop that the watcher belongs to. */
  get loop(): Loop {
    return checkThis(this, WATCHER)._core.loop;
  }

  /** Whether it is started. */
  get active(): boolean {
    return checkThis(this, WATCHER)._isActive();
  }

  /** Whether it has an event whose callback has not run yet. */
  get pending(): boolean {
    return checkThis(this, WATCHER)._isPending();
  }

  get callback(): Callback<this> | null {
    return checkThis(this, WATCHER)._callback as Callback<this> | null;
  }

  set callback(callback: Callback<this> | null) {
    const handler = checkThis(this, WATCHER)._handler;
    checkFunctionOrNull('callback', callback);
    if (handler instanceof Extras) handler.setCallback(callback);
    else if (handler instanceof CallbackInContext) handler.callback = callback;
    else this._handler = callback;
  }

  /** From -2 to 2; higher runs first. Setting it restarts an active watcher. */
  get priority(): number {
    return traits.level(checkThis(this, WATCHER)._traits) + MINPRI;
  }

  set priority(priority: number) {
    checkThis(this, WATCHER);
    const packed = traits.withLevel(this._traits, checkLevel('priority', priority));
    const { slots } = this._core;
    const wasActive = this._stopToChange();
    // An expired timer is inactive but may still be pending; its event moves along.
    const revents = slots.isPending(this._id) ? slots.dequeue(this._id) : null;
    this._setTraits(packed);
    if (revents !== null) slots.enqueue(this._id, revents);
    if (wasActive) this._start();
  }

  /** Whether the active watcher holds `run()` and the process open. */
  get keepalive(): boolean {
    return traits.isKeepalive(checkThis(this, WATCHER)._traits);
  }

  set keepalive(keepalive: boolean) {
    checkThis(this, WATCHER);
    const isKept = checkBoolean('keepalive', keepalive) && this._canKeepAlive();
    this._setTraits(traits.withKeepalive(this._traits, isKept));
  }

  /** Sets `keepalive`, under Node's name. */
  ref(): this {
    checkThis(this, WATCHER).keepalive = true;
    return this;
  }

  /** Clears `keepalive`, under Node's name. */
  unref(): this {
    checkThis(this, WATCHER).keepalive = false;
    return this;
  }

  /** `keepalive`, under Node's name. */
  hasRef(): boolean {
    return checkThis(this, WATCHER).keepalive;
  }

  /** Starts the watcher, unless it is active. */
  start(): this {
    if (!checkThis(this, WATCHER)._isActive()) this._start();
    return this;
  }

  /** Stops the watcher and drops its pending event. Harmless at any time. */
  stop(): this {
    checkThis(this, WATCHER)._stop();
    return this;
  }

  /** Calls the callback now. An error that it throws reaches the caller. */
  invoke(revents: number = NONE): void {
    checkThis(this, WATCHER)._core.ensureOpen();
    this._invoke(checkRevents(revents));
  }

  /** Makes the watcher pending as if `revents` had occurred, whether it is active or not. */
  feedEvent(revents: number = NONE): void {
    checkThis(this, WATCHER)._core.ensureOpen();
    this._feed(checkRevents(revents));
  }

  /** Drops the pending event and returns its mask, or 0 if there is none. */
  clearPending(): number {
    return checkThis(this, WATCHER)._clearPending();
  }

  /** Stops the watcher. */
  [Symbol.dispose](): void {
    checkThis(this, WATCHER)._stop();
  }

  /**
   * Yields each event's mask until the watcher stops; leaving the loop stops it. Events that come
   * while the consumer is busy merge into one mask.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<number> {
    checkThis(this, WATCHER)._core.ensureOpen();
    return this._needExtras().iterate();
  }

  /** @internal */
  [inspect.custom](depth: number, options: InspectOptions): string {
    const { name } = this.constructor;
    if (depth < 0 || this._core === undefined) return `[${name}]`;
    const { active, pending, priority, keepalive, data } = this;
    const fields = {
      ...this._describe(),
      active,
      pending,
      priority,
      keepalive,
      ...(data !== undefined && { data }),
      ...this._trace,
    };
    // A finite depth, since `data` often leads back to the watcher.
    return `${name} ${inspect(fields, { ...options, depth: Math.min(depth ?? 2, 2) })}`;
  }

  /** @internal Its number in the loop's tables while it is active or pending; else 0. */
  get _id(): number {
    return this._state >> ID_SHIFT;
  }

  /** @internal */
  get _traits(): number {
    return this._state & TRAITS_MASK;
  }

  /** @internal */
  get _callback(): Callback<never> | null {
    const handler = this._handler;
    return typeof handler === 'function' ? handler : (handler?.callback ?? null);
  }

  /** @internal */
  get _extras(): Extras | null {
    const handler = this._handler;
    return typeof handler !== 'function' && handler instanceof Extras ? handler : null;
  }

  /** @internal */
  _needExtras(signal?: AbortSignal): Extras {
    const handler = this._handler;
    const extras = this._extras ?? new Extras(this, signal, handler instanceof CallbackInContext ? handler : null);
    this._handler = extras;
    return extras;
  }

  /** @internal Call once, while the watcher is being made. */
  protected _keepAsyncContext(): void {
    this._handler = new CallbackInContext(this._handler as Callback<never> | null);
  }

  /** @internal Makes the watcher known to libev, or to whatever feeds it. */
  abstract _arm(id: number): void;

  /** @internal Undoes whatever part of `_arm` is in effect, also after `_arm` has thrown. */
  abstract _disarm(id: number): void;

  /** @internal The settings that `util.inspect` shows. */
  _describe(): object {
    return {};
  }

  /** @internal The name of its factory. */
  get _type(): string {
    return 'helper';
  }

  /** @internal */
  _entry(): LoopEntry {
    const settings = Object.entries(this._describe()).filter(([, value]) => Object(value) !== value);
    return {
      type: this._type,
      callback: nameOf(this._callback),
      ...Object.fromEntries(settings),
      priority: this.priority,
    };
  }

  /** @internal From now on its time and its entry are those of `owner`: see `Subject._owner`. */
  _workFor(owner: Subject | null): this {
    this._owner = owner;
    return this;
  }

  /** @internal */
  get _isHelper(): boolean {
    return this._owner === null || this._owner instanceof Watcher;
  }

  /** @internal The watcher that `onError` gets for this one. */
  get _visibleWatcher(): Watcher {
    return this._owner instanceof Watcher ? this._owner._visibleWatcher : this;
  }

  /** @internal True if it fires in every iteration until the program acts. */
  _isLevelTriggered(): boolean {
    return false;
  }

  /** @internal */
  _canKeepAlive(): boolean {
    return true;
  }

  /** @internal Applies the options, and starts the watcher unless they say not to. */
  _begin(options: WatcherOptions<Data> | undefined): this {
    checkFunctionOrNull('callback', this._handler);
    const core = this._core.ensureOpen();
    core.insight.made(this);
    if (core.keepsAsyncContext) this._keepAsyncContext();
    const isPlain = options === undefined && this._canKeepAlive();
    if (isPlain || this._configure(options)) this._start();
    return this;
  }

  /** @internal Leaves the watcher stopped, hidden and not keepalive. A null `owner` is the loop itself. */
  _beginAsHelper(owner: Watcher | null, priority: number | undefined = owner?.priority): this {
    return this._begin({ start: false, keepalive: false, priority })._workFor(owner);
  }

  /** @internal Warns of unknown options. A kind that has options of its own overrides this, and applies them. */
  _takeOwnOptions(options: WatcherOptions<Data>): void {
    checkOptions(options, COMMON_OPTIONS);
  }

  /** Returns whether to start. */
  private _configure(options: WatcherOptions<Data> = {}): boolean {
    this._takeOwnOptions(options);
    const { start = true, priority = 0, keepalive = true, data, signal } = options;
    const isKept = checkBoolean('options.keepalive', keepalive) && this._canKeepAlive();
    const level = checkLevel('options.priority', priority);
    this._setTraits(traits.withKeepalive(traits.withLevel(this._traits, level), isKept));
    if (data !== undefined) this.data = data;
    if (signal !== undefined) this._needExtras(checkAbortSignal('options.signal', signal));
    return checkBoolean('options.start', start);
  }

  /** @internal */
  _isActive(): boolean {
    return this._core.slots.isActive(this._id);
  }

  /** @internal */
  _isPending(): boolean {
    return this._core.slots.isPending(this._id);
  }

  /** @internal Whether it is active or pending. */
  _isInUse(): boolean {
    return this._id !== 0;
  }

  /** @internal The watcher must be inactive. */
  _start(): void {
    const core = this._core.ensureOpen();
    const extras = this._extras;
    if (extras?.isAborted) return;
    const id = this._acquire();
    // Before arming: if a terminated script cuts this off, a later stop still finds whatever was armed.
    core.slots.activate(id);
    try {
      this._arm(id);
    } catch (error) {
      if (core.slots.isActive(id)) core.slots.deactivate(id);
      this._releaseIfUnused();
      this._disarm(id);
      throw error;
    }
    extras?.started();
    core.changed();
  }

  /** @internal */
  _stop(): void {
    const id = this._id;
    if (id === 0) return;
    const { slots } = this._core;
    if (slots.isPending(id)) slots.dequeue(id);
    this._expire();
  }

  /** @internal Stops, but keeps a pending event. */
  _expire(): void {
    const id = this._id;
    const core = this._core;
    if (core.slots.isActive(id)) {
      this._disarm(id);
      core.slots.deactivate(id);
    }
    this._releaseIfUnused();
    core.changed();
  }

  /** @internal Stops an active watcher so that its settings can change. Returns whether to start it again. */
  _stopToChange(): boolean {
    this._core.ensureOpen();
    const wasActive = this._isActive();
    if (wasActive) this._stop();
    return wasActive;
  }

  /** @internal Makes it pending. */
  _feed(revents: number): void {
    const id = this._acquire();
    this._core.slots.enqueue(id, revents);
    this._core.changed();
  }

  /** @internal */
  _clearPending(): number {
    const core = this._core;
    if (!core.slots.isPending(this._id)) return NONE;
    const revents = core.slots.dequeue(this._id);
    this._releaseIfUnused();
    core.changed();
    return revents;
  }

  /** @internal The loop also passes the id, for `CWatchers`, the only watcher that has many. */
  _invoke(revents: number, _id?: number): unknown {
    const handler = this._handler;
    return typeof handler === 'function' ? (handler as Callback<this>)(this, revents) : handler?.deliver(this, revents);
  }

  /** @internal Gives the id back. */
  _release(): void {
    const id = this._id;
    this._state &= (1 << ID_SHIFT) - 1;
    this._core.slots.release(id);
    if (!this._isInUse()) this._extras?.released();
  }

  /** @internal */
  protected _acquire(): number {
    if (this._id === 0) this._state |= this._core.slots.acquire(this, this._traits) << ID_SHIFT;
    return this._id;
  }

  private _releaseIfUnused(): void {
    if (this._id !== 0 && this._core.slots.isUnused(this._id)) this._release();
  }

  /** @internal */
  _setTraits(packed: number): void {
    this._state = (this._state & ~TRAITS_MASK) | packed;
    if (this._id === 0) return;
    this._core.slots.setTraits(this._id, packed);
    this._core.changed();
  }
}

/** For `checkThis`, which is faster with a constant. */
const WATCHER = Watcher;
