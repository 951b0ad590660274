import { systemError } from '../../base/system-error.js';
import type { Report } from './failures.js';

/** The most that a socket keeps of the datagrams that wait for room. */
const MAX_BYTES = 4 << 20;
/** What each waiting item is charged beside its bytes. */
const OVERHEAD = 512;

/** Keeps the memory of a socket's unsent datagrams within a limit, and reports those that are dropped. */
export class BacklogBudget {
  private readonly report: Report;
  private used = 0;

  constructor(report: Report) {
    this.report = report;
  }

  /** Charges for an item of `count` datagrams. If it does not fit, reports them as dropped and returns false. */
  admit(size: number, count: number): boolean {
    const fits = this.used + size + OVERHEAD <= MAX_BYTES;
    if (fits) this.used += size + OVERHEAD;
    else this.reportDropped('ENOBUFS', count);
    return fits;
  }

  /** Takes items off the front of `backlog` for as long as `send` succeeds. Returns whether it took any. */
  drain<T extends { readonly bytes: Uint8Array }>(backlog: T[], send: (item: T) => boolean): boolean {
    let done = 0;
    while (done < backlog.length && send(backlog[done])) done++;
    for (const { bytes } of backlog.splice(0, done)) this.used -= bytes.length + OVERHEAD;
    return done > 0;
  }

  reportDropped(code: 'ENOBUFS' | 'ECANCELED', dropped: number): void {
    if (dropped > 0) this.report(Object.assign(systemError(code, 'send'), { dropped }));
  }
}
