import { quantile } from '../harness/statistics.js';
import type { Load } from '../tasks/peers.js';

/** Seconds that are not counted, so that the pause before them shows in no latency. */
export const SETTLING = 0.03;

/** `latencies` are those of all answers since `start`, in milliseconds. */
export function loadOf(latencies: number[], start: number, faults: number): Load {
  const request = ((performance.now() - start) * 1e6) / latencies.length;
  return { requests: latencies.length, faults, request, p99: quantile(latencies, 0.99) * 1000 };
}
