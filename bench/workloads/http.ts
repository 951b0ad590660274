import type { Workload } from '../harness/types.js';
import { pairsThatFit } from './server.js';

export const http: Workload = {
  name: 'http',
  contenders: ['ev-handle', 'node'],
  baseline: ['node'],
  metrics: [{ name: 'request', unit: 'ns' }],
  targets: [],
  rounds: 3,
  plan(conditions) {
    const connections = pairsThatFit(50, conditions);
    const [warmup, seconds] = conditions.isQuick ? [0, 1] : [1, 2];
    return {
      description: `A node:http server under wrk, with ${connections} connections for ${seconds} s`,
      jobs: [{ task: 'http', parameters: { connections, warmup, seconds }, work: { faults: 0, unserved: 0 } }],
    };
  },
};
