import { atMost, BOTH_MODES } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { pairsThatFit, serverJob } from './server.js';

export const garbage: Workload = {
  name: 'garbage',
  contenders: [...BOTH_MODES, 'node', 'node-onread'],
  baseline: [],
  metrics: [{ name: 'allocated', unit: 'bytes' }],
  // The smallest object takes 16 bytes. The measuring itself takes a few thousand in all.
  targets: [atMost(1, 'allocated', 'steady dispatch allocates nothing: at most 1 byte')],
  rounds: 1,
  plan(conditions) {
    const job = serverJob(pairsThatFit(8, conditions), 3, conditions.isQuick ? 1000 : 60_000);
    return {
      description: 'What one request of the small server allocates on the JavaScript heap',
      jobs: [{ ...job, task: 'garbage' }],
    };
  },
};
