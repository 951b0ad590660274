import { BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { withWarmUp } from './jobs.js';

export const wakeUp: Workload = {
  name: 'wake-up',
  contenders: [...BOTH_MODES, 'node', 'c'],
  baseline: ['node'],
  metrics: [
    { name: 'trip', unit: 'ns' },
    { name: 'cpu', unit: '%' },
  ],
  targets: [timesAsFast(2, 'postMessage', ['node'])],
  plan({ isQuick }) {
    const count = isQuick ? 100 : 10_000;
    return {
      description: `${formatCount(count)} round trips to another thread: sendAsync, postMessage or ev_async_send`,
      jobs: [{ task: 'wake-up', parameters: withWarmUp(count), work: { answered: count, received: count } }],
    };
  },
};
