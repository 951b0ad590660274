import { entryOf, type LoopEntry, type Subject, subjectOf } from '../base/tracing.js';
import { realTime } from '../binding/clock.js';
import { traceFile } from './trace-file.js';

/** Gets the entry of what was called, and how long the call took. */
export type SlowHandler = (entry: LoopEntry, seconds: number) => void;

/** @internal The callback that a nested run has interrupted. */
export interface Lap {
  readonly subject: Subject;
  readonly start: number;
}

/**
 * @internal Times the callbacks of a loop, for `onSlow`, `trace` and the trace file. A loop uses it only while one
 * of those is on. The end of one callback is the start of the next, so each costs one reading of the clock.
 */
export class Monitor {
  onSlow: SlowHandler | null = null;
  slowThreshold = 0.1;
  /** The subject whose callback is running. */
  subject: Subject | null = null;
  private start = 0;

  /** Call when timing is turned on. */
  reset(): void {
    this.subject = null;
    this.restart();
  }

  /** Call before a series of callbacks, and give the result to `endSeries`. */
  beginSeries(): Lap | null {
    const { subject, start } = this;
    this.reset();
    const interrupted = subject === null ? null : { subject, start };
    traceFile?.series.push(() => {
      this.lap();
      this.resume(interrupted);
    });
    return interrupted;
  }

  endSeries(interrupted: Lap | null): void {
    traceFile?.series.pop();
    this.resume(interrupted);
  }

  private resume(interrupted: Lap | null): void {
    this.subject = interrupted?.subject ?? null;
    if (interrupted !== null) this.start = interrupted.start;
  }

  /** Call between two callbacks, after work that belongs to neither. */
  skip(): void {
    this.restart();
  }

  private restart(): void {
    this.start = realTime();
    if (traceFile !== null) traceFile.lastActive = this.start;
  }

  /** Call after a callback. */
  lap(): void {
    const { subject: called, start } = this;
    if (called === null) return;
    this.subject = null;
    this.restart();
    const seconds = this.start - start;
    if (
      seconds > this.slowThreshold ||
      called._owner !== undefined ||
      called._trace !== undefined ||
      traceFile !== null
    ) {
      this.record(called, start, seconds);
    }
  }

  /** A helper's time is added to its owner's, but does not count as a call. */
  private record(called: Subject, start: number, seconds: number): void {
    const subject = subjectOf(called);
    if (subject === null) return;
    const trace = subject._trace;
    if (trace !== undefined) {
      if (subject === called) trace.calls++;
      trace.totalTime += seconds;
      trace.longestTime = Math.max(trace.longestTime, seconds);
    }
    const { onSlow } = this;
    const isSlow = onSlow !== null && seconds > this.slowThreshold;
    if (!isSlow && (traceFile === null || subject !== called)) return;
    const entry = entryOf(subject);
    traceFile?.addCallback(entry, start, seconds);
    if (isSlow) onSlow(entry, seconds);
    this.restart();
  }

  /** Call after a poll that has waited, or that Node has waited for. */
  noteWait(): void {
    if (traceFile === null || this.subject !== null) return;
    traceFile.addWait(realTime());
    this.restart();
  }
}
