import { BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { timeoutsJob, timerCount } from './jobs.js';

export const timeouts: Workload = {
  name: 'timeouts',
  contenders: [...BOTH_MODES, 'node', 'floor', 'c', 'perl'],
  baseline: ['node'],
  metrics: ['total', 'create', 'reset', 'stop'].map((name) => ({ name, unit: 'ns' })),
  targets: [timesAsFast(2, 'Node', ['node'])],
  rounds: 5,
  turnSeconds: 0.5,
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `Create, reset and stop ${formatCount(count)} timers of 30 to 90 s; figures are per timer`,
      jobs: [timeoutsJob(count)],
    };
  },
};
