import { types } from 'node:util';
import { isSwitchedOn } from '../base/switches.js';
import { type Subject, Trace } from '../base/tracing.js';
import { Monitor } from './monitor.js';
import { traceFile } from './trace-file.js';
import type { Dispatched } from './upper-layers.js';

/** What a loop knows of the program's callbacks: how many ran, how long they took, and what became of them. */
export class Insight {
  callbacks = 0;
  /** Null while nobody asks for times. */
  monitor: Monitor | null = null;
  /** Whether what is made now gets a `Trace`. */
  isTracing = false;
  onError: ((error: unknown, watcher: Dispatched) => void) | null = null;
  /** Each lists things that hold the loop open, and have no watcher of their own. */
  readonly holders = new Set<() => Subject[]>();
  /** The monitor, whether it is in use or not. */
  private readonly timing = new Monitor();
  /** What was traced goes on being timed. */
  private hasTraced = false;

  constructor() {
    this.setTracing(isSwitchedOn('NODE_EV_TRACE'));
  }

  get onSlow(): Monitor['onSlow'] {
    return this.timing.onSlow;
  }

  set onSlow(handler: Monitor['onSlow']) {
    this.timing.onSlow = handler;
    this.updateMonitor();
  }

  get slowThreshold(): number {
    return this.timing.slowThreshold;
  }

  set slowThreshold(seconds: number) {
    this.timing.slowThreshold = seconds;
  }

  setTracing(isOn: boolean): void {
    this.isTracing = isOn;
    this.hasTraced ||= isOn;
    this.updateMonitor();
  }

  private updateMonitor(): void {
    const isNeeded = this.hasTraced || this.onSlow !== null || traceFile !== null;
    if (isNeeded && this.monitor === null) this.timing.beginSeries();
    this.monitor = isNeeded ? this.timing : null;
  }

  /** Call when the program makes `subject`. */
  made(subject: Subject): void {
    if (this.isTracing) subject._trace = new Trace();
  }

  /** For a watcher that works for others: call before it calls the program on behalf of `subject`. */
  calling(subject: Subject): void {
    this.callbacks++;
    if (this.monitor !== null) this.monitor.subject = subject;
  }

  /** The same for work that is no call of its own. */
  workingFor(owner: Subject): void {
    if (this.monitor !== null) this.monitor.subject = { _owner: owner, _entry: () => owner._entry() };
  }

  /** Follows either, if the watcher may go on to call another. */
  called(): void {
    this.monitor?.lap();
  }

  /** Takes what a callback has returned, so that the rejection of an async one is like a throw. */
  follow(result: unknown, watcher: Dispatched): void {
    if (this.onError === null || typeof result !== 'object' || result === null) return;
    if (!('then' in result) || !types.isPromise(result)) return;
    result.then(undefined, (error) => this.fail(error, watcher));
  }

  fail(error: unknown, watcher: Dispatched): void {
    const { onError } = this;
    if (onError === null) throw error;
    onError(error, watcher);
  }
}
