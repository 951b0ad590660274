import { inspect } from 'node:util';
import { type LoopEntry, nameOf, type Subject, Trace } from '../base/tracing.js';
import { checkThis } from '../base/validate.js';

/** Cancels the watcher, or other activity, that returned it. Dropping a guard cancels nothing. */
export interface Guard {
  /** No callback runs after this. Harmless at any time. */
  cancel(): void;
  [Symbol.dispose](): void;
}

/** @internal */
export interface Stoppable {
  stop(): unknown;
  /** Present if this is a watcher of node-ev. */
  _entry?(): LoopEntry;
}

type Callback = ((pid: number, status: number | null) => void) | (() => void);

/** @internal The watches that have begun and not ended. */
export const liveWatches: Watch[] = [];
let isTracing = process.env.ANYEVENT_TRACE === '1';

/** @internal */
export function labelOf(callback: unknown): string {
  return `cb=${nameOf(callback) || '(anonymous)'}`;
}

/** @internal The guard of a watcher. The model reports the watcher's events to it. */
export class Watch implements Guard, Subject {
  // The fields are declared, not defined, so that each is written once: creation is a hot path.
  /** Null once the watcher has ended. */
  declare private callback: Callback | null;
  declare private readonly name: string;
  declare private readonly label: string;
  declare private readonly firesOnce: boolean;
  declare private source: Stoppable | null;
  /** Its index in `liveWatches`, or -1. */
  declare private place: number;
  declare _trace?: Trace;

  constructor(callback: Callback, label: string, firesOnce = false) {
    this.callback = callback;
    this.name = nameOf(callback);
    this.label = label;
    this.firesOnce = firesOnce;
    this.source = null;
    this.place = -1;
  }

  static _isInstance(value: object): boolean {
    return value instanceof Watch && value.place !== undefined;
  }

  /** Takes over the model's watcher. */
  begin(source: Stoppable): this {
    if (this.callback === null) return this;
    this.source = source;
    this.place = liveWatches.push(this) - 1;
    if (isTracing) this._trace ??= new Trace();
    return this;
  }

  /** Returns the callback's result, as `fireExit` does. `isLast` says that the model has stopped its watcher. */
  fire(isLast = this.firesOnce): unknown {
    const callback = this.callback as (() => void) | null;
    if (isLast) this.end();
    return callback?.();
  }

  fireExit(pid: number, status: number | null): unknown {
    const { callback } = this;
    if (this.firesOnce) this.cancel();
    return callback?.(pid, status);
  }

  cancel(): void {
    const { source } = checkThis(this, Watch, 'Guard');
    this.end();
    source?.stop();
  }

  [Symbol.dispose](): void {
    Watch.prototype.cancel.call(this);
  }

  [inspect.custom](): string {
    return `Guard <${this.describe()}${this.callback === null ? ', ended' : ''}>`;
  }

  /** Describes the watcher in one line, followed by the stack of its creation if that was traced. */
  report(): string {
    return [`${this.describe()} ${labelOf(this.callback)}`, this._trace?.origin].filter(Boolean).join('\n');
  }

  _entry(): LoopEntry {
    return { type: this.describe().split(' ')[0], ...this.source?._entry?.(), callback: this.name };
  }

  protected describe(): string {
    return this.label;
  }

  private end(): void {
    this.callback = null;
    this.source = null;
    if (this.place < 0) return;
    const last = liveWatches.pop() as Watch;
    if (last !== this) {
      liveWatches[this.place] = last;
      last.place = this.place;
    }
    this.place = -1;
  }
}

/** @internal A timer's watch. Timers are numerous, so the description is built only on demand. */
export class TimerWatch extends Watch {
  declare private readonly after: number;
  declare private readonly interval: number;

  constructor(callback: Callback, after: number, interval: number) {
    super(callback, 'timer', interval === 0);
    this.after = after;
    this.interval = interval;
  }

  protected override describe(): string {
    return `${super.describe()} after=${this.after} interval=${this.interval}`;
  }
}

/** @internal Makes the loop report a watcher as a part of `owner`. With null, the watcher is not reported. */
export function workFor(owner: Subject | null, guard: Guard): Guard {
  return Object.assign(guard, { _owner: owner });
}

/** @internal A guard for anything but a watcher. */
export function guardOf(release: () => void): Guard {
  let isCancelled = false;
  const cancel = (): void => {
    if (isCancelled) return;
    isCancelled = true;
    release();
  };
  return { cancel, [Symbol.dispose]: cancel };
}

/** @internal */
export function isTraced(): boolean {
  return isTracing;
}

/** @internal Returns the previous setting. */
export function setTracing(isOn: boolean): boolean {
  const wasOn = isTracing;
  isTracing = isOn;
  return wasOn;
}
