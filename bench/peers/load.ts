import { readSync, writeSync } from 'node:fs';
import { quantile } from '../harness/statistics.js';
import type { Numbers } from '../harness/types.js';
import type { Load } from '../tasks/peers.js';

/** Seconds that are not counted, so that the pause before them shows in no latency. */
export const SETTLING = 0.03;

/** `latencies` are those of all answers since `start`, in milliseconds. */
export function loadOf(latencies: number[], start: number, faults: number, settled = 0): Load {
  const request = ((performance.now() - start) * 1e6) / latencies.length;
  return {
    requests: latencies.length,
    served: latencies.length + settled,
    faults,
    request,
    p99: quantile(latencies, 0.99) * 1000,
  };
}

/** Answers each line of the input with what `measure` makes of it, and ends with the input. */
export function answerLines(measure: (limit: Numbers) => Load | number): never {
  const line = Buffer.alloc(256);
  for (let length = readSync(0, line); length > 0; length = readSync(0, line)) {
    writeSync(1, `${JSON.stringify(measure(JSON.parse(line.toString('latin1', 0, length))))}\n`);
  }
  process.exit();
}
