// A stream that is no handle cannot go on in a blocking run. A long run warns if a handle is piped to or from one.
import type { Stream } from 'node:stream';
import { warnOnce } from '../../base/warnings.js';
import { inBlockingRuns } from '../blocking-task.js';
import { isPiped } from './stream-state.js';
import { LONG_RUN_SECONDS } from './stream-ticks.js';

const ADVICE =
  'A Handle is piped to or from another kind of stream, which cannot go on inside a blocking run() or recv(). ' +
  'Leave the loop attached.';

/** By open handle, the other streams that it was piped with. Some may have been unpiped since. */
const partners = new Map<Stream, { others: Stream[]; pruneAt: number }>();

function partnersOf(handle: Stream): Stream[] {
  return partners.get(handle)?.others.filter((other) => isPiped(handle, other) || isPiped(other, handle)) ?? [];
}

const review = inBlockingRuns({
  isNeeded: () => partners.size > 0,
  schedule(task, core) {
    // On a fake clock the time of a run says nothing, and the task would be a deadline to stop at.
    if (core.clock === null && !task.active) task.runIn(LONG_RUN_SECONDS);
  },
  run() {
    const isStalled = [...partners.keys()].some((handle) => partnersOf(handle).length > 0);
    if (isStalled) warnOnce('ERR_EV_BLOCKED_STREAM', ADVICE);
  },
});

export function noteForeignPipe(handle: Stream, other: Stream): void {
  let entry = partners.get(handle);
  // The list is pruned only when it has doubled, so that many pipes take linear time.
  if (entry === undefined || entry.others.length >= entry.pruneAt) {
    const others = partnersOf(handle);
    entry = { others, pruneAt: 2 * others.length };
    partners.set(handle, entry);
  }
  entry.others.push(other);
  review();
}

export function forgetForeignPipes(handle: Stream): void {
  partners.delete(handle);
}
