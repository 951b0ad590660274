import { atMost } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { timerCount } from './jobs.js';

const CYCLES = 8;
const SUBJECTS = ['ev-blocking'];

export const reuse: Workload = {
  name: 'reuse',
  contenders: SUBJECTS,
  baseline: [],
  metrics: ['growth', 'kept'].map((name) => ({ name, unit: 'bytes' })),
  // With no reuse, each cycle would add the 40 bytes of libev's own timer.
  targets: [atMost(4, 'growth', 'memory is reused: a cycle adds at most 4 bytes a timer', SUBJECTS)],
  rounds: 1,
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `${CYCLES} cycles of ${formatCount(count)} timers: what a later cycle adds, and what is kept at the end`,
      jobs: [{ task: 'reuse', parameters: { count, cycles: CYCLES }, work: { fired: count * CYCLES } }],
    };
  },
};
