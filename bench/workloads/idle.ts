import { BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { withWarmUp } from './jobs.js';

export const idle: Workload = {
  name: 'idle',
  contenders: [...BOTH_MODES, 'node', 'c', 'perl'],
  baseline: ['node'],
  metrics: [{ name: 'iteration', unit: 'ns' }],
  targets: [timesAsFast(2, 'setImmediate', ['node'])],
  plan({ isQuick }) {
    const count = isQuick ? 1000 : 100_000;
    return {
      description: `${formatCount(count)} empty iterations: an idle watcher, or a chain of setImmediate`,
      jobs: [{ task: 'idle', parameters: withWarmUp(count), work: { iterations: count } }],
    };
  },
};
