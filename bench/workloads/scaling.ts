import { atMost } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { memoryJob, overheadJob, timeoutsJob, timerCount } from './jobs.js';

const FACTOR = 10;
const SUBJECTS = ['ev-blocking'];

export const scaling: Workload = {
  name: 'scaling',
  contenders: [...SUBJECTS, 'c'],
  baseline: [],
  metrics: ['overhead', 'timeouts', 'memory'].map((name) => ({ name, unit: 'ratio' })),
  targets: [
    atMost(2, 'overhead', 'overhead: at most twice the time', SUBJECTS),
    atMost(2, 'timeouts', 'timeouts: at most twice the time', SUBJECTS),
    atMost(1.2, 'memory', 'linear memory: at most 1.2 times the bytes', SUBJECTS),
  ],
  rounds: 1,
  turnSeconds: 7,
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `The cost of one timer among ${formatCount(FACTOR * count)}, over that among ${formatCount(count)}`,
      jobs: [overheadJob, timeoutsJob, memoryJob].flatMap((job) => [job(count), job(FACTOR * count)]),
    };
  },
  combine: ([overhead, manyOverhead, timeouts, manyTimeouts, memory, manyMemory]) => ({
    overhead: manyOverhead.total / overhead.total,
    timeouts: manyTimeouts.total / timeouts.total,
    memory: manyMemory.memory / Math.max(memory.memory, 1),
  }),
};
