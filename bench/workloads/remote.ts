// Echo servers whose client is another process, on another core.
import { BATCHES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { LOAD_METRICS, LOAD_ROUNDS, loadJob } from './jobs.js';
import { pairsThatFit } from './server.js';

const HANDLES = ['ev-handle'];

/** The `subjects` are to be as fast as Node. */
function remote(name: string, wanted: number, bytes: number, subjects: string[], others: string[]): Workload {
  return {
    name,
    contenders: [...subjects, ...others, 'node'],
    baseline: ['node'],
    metrics: LOAD_METRICS,
    targets: subjects.length > 0 ? [timesAsFast(1, 'Node', ['node'], subjects)] : [],
    rounds: LOAD_ROUNDS,
    turnSeconds: 0.13,
    plan(conditions) {
      const connections = pairsThatFit(wanted, conditions);
      const over = connections === 1 ? 'one TCP connection' : `${connections} TCP connections`;
      return {
        description: `Round trips of ${formatCount(bytes)} bytes over ${over}, from a client on another core`,
        jobs: [loadJob('remote', { connections, bytes }, 0.5, conditions)],
      };
    },
  };
}

export const remoteEcho = remote(
  'remote-echo',
  64,
  64,
  [],
  [...BATCHES, 'ev-attached', 'ev-handle', 'ev-autocork', 'bun'],
);

const lone = remote('lone-request', 1, 64, HANDLES, [
  'ev-handle-spin',
  'ev-spin-attached',
  ...BATCHES,
  'ev-attached',
  'bun',
]);
export const loneRequest: Workload = {
  ...lone,
  targets: [...lone.targets, timesAsFast(1.3, 'Node', ['node'], ['ev-handle-spin'])],
};

export const largeMessages = remote('large-messages', 1, 1 << 20, HANDLES, []);
