import { BATCHES, shareOf } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { pairsThatFit } from './server.js';

export const idleSockets: Workload = {
  name: 'idle-sockets',
  contenders: [...BATCHES, 'node'],
  baseline: [],
  metrics: [{ name: 'memory', unit: 'bytes' }],
  targets: [shareOf(0.25, 'memory', 'node', 'at most a quarter of a net.Socket', BATCHES)],
  rounds: 3,
  plan(conditions) {
    const count = Math.min(conditions.isQuick ? 50 : 9000, Math.floor(pairsThatFit(10_000, conditions) * 0.98));
    return {
      description: `The memory of one idle connection among ${formatCount(count)}, each of which has read a byte`,
      jobs: [{ task: 'idle-sockets', parameters: { count }, work: { connections: count } }],
    };
  },
};
