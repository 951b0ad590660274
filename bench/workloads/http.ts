import { timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { LOAD_METRICS } from './jobs.js';
import { pairsThatFit } from './server.js';

export const http: Workload = {
  name: 'http',
  contenders: ['ev-handle', 'ev-autocork', 'node'],
  baseline: ['node'],
  metrics: LOAD_METRICS,
  targets: [timesAsFast(1.7, 'Node', ['node'], ['ev-autocork'])],
  rounds: 7,
  turnSeconds: 3.2,
  plan(conditions) {
    const connections = pairsThatFit(64, conditions);
    const [warmup, seconds] = conditions.isQuick ? [0, 1] : [1, 2];
    return {
      description: `A node:http server under wrk, with ${connections} connections for ${seconds} s`,
      jobs: [{ task: 'http', parameters: { connections, warmup, seconds }, work: { faults: 0, unserved: 0 } }],
    };
  },
};
