import { addon } from './addon.js';

type Hrtime = () => [seconds: number, nanoseconds: number];

/**
 * Node's clock costs half as much as a call into the addon. But it need not be libev's, and a test runner may have put
 * a fake in its place.
 */
function findHrtime(): Hrtime | null {
  const { hrtime } = process;
  const before = addon.monotonicTime();
  const [seconds, nanoseconds] = hrtime();
  const time = seconds + nanoseconds * 1e-9;
  return before <= time && time <= addon.monotonicTime() ? hrtime : null;
}

/** Null unless it gives the time of libev's monotonic clock. */
export const hrtime: Hrtime | null = findHrtime();
