import { BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { withWarmUp } from './jobs.js';

function spawning(name: string, fullCount: number, fullHeap: number): Workload {
  return {
    name,
    contenders: [...BOTH_MODES, 'node'],
    baseline: ['node'],
    metrics: [{ name: 'child', unit: 'ns' }],
    targets: [timesAsFast(2, 'child_process.spawn', ['node'])],
    rounds: 5,
    turnSeconds: fullHeap > 0 ? 1.5 : 0.6,
    plan({ isQuick }) {
      const [count, heapMebibytes] = isQuick ? [10, Math.min(fullHeap, 8)] : [fullCount, fullHeap];
      const heap = heapMebibytes > 0 ? `, from a heap of ${heapMebibytes} MiB` : '';
      return {
        description: `${count} children that end at once are started and reaped, four at a time${heap}`,
        jobs: [{ task: 'spawn', parameters: { ...withWarmUp(count), heapMebibytes }, work: { succeeded: count } }],
      };
    },
  };
}

export const spawn = spawning('spawn', 400, 0);
export const spawnFromHeap = spawning('spawn-heap', 100, 1024);
