import { types } from 'node:util';
import { isSwitchedOn } from '../base/switches.js';
import { type Subject, Trace } from '../base/tracing.js';
import type { Channel } from '../binding/channel.js';
import { Monitor } from './monitor.js';
import { traceFile } from './trace-file.js';
import type { Dispatched } from './upper-layers.js';

/** What a loop knows of the program's callbacks: how many ran, how long they took, and what became of them. */
export class Insight {
  callbacks = 0;
  /** `timing` while `onSlow`, tracing or the trace file needs times; otherwise null. */
  monitor: Monitor | null = null;
  /** Whether what is made now gets a `Trace`. */
  isTracing = false;
  onError: ((error: unknown, watcher: Dispatched) => void) | null = null;
  /** Functions that list what holds the loop open without a watcher of its own, such as sockets. */
  readonly holders = new Set<() => Subject[]>();
  readonly timing = new Monitor();
  private readonly channel: Channel;
  /** Traced subjects go on being timed after tracing is turned off. */
  private hasTraced = false;

  constructor(channel: Channel) {
    this.channel = channel;
    this.setTracing(isSwitchedOn('NODE_EV_TRACE'));
  }

  setOnSlow(handler: Monitor['onSlow']): void {
    this.timing.onSlow = handler;
    this.updateMonitor();
  }

  setTracing(isOn: boolean): void {
    this.isTracing = isOn;
    this.hasTraced ||= isOn;
    this.updateMonitor();
  }

  private updateMonitor(): void {
    const isNeeded = this.hasTraced || this.timing.onSlow !== null || traceFile !== null;
    if (isNeeded && this.monitor === null) this.timing.reset();
    this.monitor = isNeeded ? this.timing : null;
    this.channel.setIntervening('timing', isNeeded);
  }

  listHeld(): Subject[] {
    return [...this.holders].flatMap((list) => list());
  }

  /** Call when the program makes `subject`. */
  made(subject: Subject): void {
    if (this.isTracing) subject._trace = new Trace();
  }

  /** Counts the running callback as a call of `subject`. For AnyEvent, which learns its subject only inside the call. */
  calling(subject: Subject): void {
    this.callbacks++;
    if (this.monitor !== null) this.monitor.subject = subject;
  }

  /** If a callback has returned a promise, reports its rejection as if the callback had thrown. */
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
