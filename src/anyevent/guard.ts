import { inspect } from 'node:util';
import { checkThis } from '../base/validate.js';

/** Ends what it was returned for. Dropping a guard cancels nothing. */
export interface Guard {
  /** No callback runs after this. Harmless at any time. */
  cancel(): void;
  [Symbol.dispose](): void;
}

/** @internal */
export interface Stoppable {
  stop(): unknown;
}

type Callback = ((pid: number, status: number | null) => void) | (() => void);

const live: Watch[] = [];
const origins = new WeakMap<Watch, { stack?: string }>();
let isTracing = process.env.ANYEVENT_TRACE === '1';

/** @internal */
export function nameOf(callback: Callback | null): string {
  return `cb=${callback?.name || '(anonymous)'}`;
}

/** @internal The guard of a watcher, and what its model reports events to. */
export abstract class Watch implements Guard {
  // The fields are declared, not defined, so that each is written once: creation is a hot path.
  /** Null once it has ended. */
  declare private callback: Callback | null;
  declare private source: Stoppable | null;
  /** Where it is in `live`; -1 if it is not. */
  declare private place: number;

  constructor(callback: Callback) {
    this.callback = callback;
    this.source = null;
    this.place = -1;
  }

  static _isInstance(value: object): boolean {
    return value instanceof Watch && value.place !== undefined;
  }

  /** Takes over the model's watcher. A trace starts at the caller of `factory`. */
  begin(source: Stoppable, factory: (options: never) => Guard): this {
    if (this.callback === null) return this;
    this.source = source;
    this.place = live.push(this) - 1;
    if (isTracing) {
      const origin = {};
      Error.captureStackTrace(origin, factory);
      origins.set(this, origin);
    }
    return this;
  }

  fire(): void {
    const callback = this.callback as (() => void) | null;
    if (this.isOneShot()) this.end();
    callback?.();
  }

  /** For a watcher that its model has given up. */
  fireLast(): void {
    const callback = this.callback as (() => void) | null;
    this.end();
    callback?.();
  }

  fireExit(pid: number, status: number | null): void {
    const { callback } = this;
    if (this.isOneShot()) this.cancel();
    callback?.(pid, status);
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

  /** One line, and below it the stack that made it if that was traced. */
  report(): string {
    const frames = String(origins.get(this)?.stack).split('\n').slice(1);
    return [`${this.describe()} ${nameOf(this.callback)}`, ...frames].join('\n');
  }

  protected abstract isOneShot(): boolean;
  protected abstract describe(): string;

  private end(): void {
    this.callback = null;
    this.source = null;
    if (this.place < 0) return;
    const last = live.pop() as Watch;
    if (last !== this) {
      live[this.place] = last;
      last.place = this.place;
    }
    this.place = -1;
  }
}

/** @internal Timers come in great numbers, so theirs is only described when someone asks. */
export class TimerWatch extends Watch {
  declare private readonly after: number;
  declare private readonly interval: number;

  constructor(callback: Callback, after: number, interval: number) {
    super(callback);
    this.after = after;
    this.interval = interval;
  }

  protected isOneShot(): boolean {
    return this.interval === 0;
  }

  protected describe(): string {
    return `timer after=${this.after} interval=${this.interval}`;
  }
}

/** @internal */
export class LabelledWatch extends Watch {
  private readonly label: string;
  private readonly firesOnce: boolean;

  constructor(callback: Callback, label: string, firesOnce = false) {
    super(callback);
    this.label = label;
    this.firesOnce = firesOnce;
  }

  protected isOneShot(): boolean {
    return this.firesOnce;
  }

  protected describe(): string {
    return this.label;
  }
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
export function liveWatches(): readonly Watch[] {
  return live;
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
