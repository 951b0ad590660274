import { BOTH_MODES, NODE_VARIANTS, timesAsFast } from '../harness/targets.js';
import type { Job, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { withLongWarmUp } from './jobs.js';
import { pairsThatFit } from './server.js';

const BYTES = 64;
const CONTENDERS = [...BOTH_MODES, 'ev-handle', ...NODE_VARIANTS];

function tcpJob(task: string, connections: number, count: number): Job {
  const checksum = (count * BYTES * connections * (connections + 1)) / 2;
  const parameters = { connections, bytes: BYTES, ...withLongWarmUp(count) };
  return { task, parameters, work: { echoes: count * connections, checksum } };
}

export const echo: Workload = {
  name: 'echo',
  contenders: CONTENDERS,
  baseline: NODE_VARIANTS,
  metrics: [{ name: 'each', unit: 'ns' }],
  targets: [timesAsFast(1, "Node's net as a stream", ['node'], ['ev-handle'])],
  rounds: 3,
  turnSeconds: 0.7,
  plan(conditions) {
    const connections = pairsThatFit(100, conditions);
    return {
      description: `Round trips of ${BYTES} bytes over ${connections} TCP connections on loopback`,
      jobs: [tcpJob('echo', connections, conditions.isQuick ? 5 : 300)],
    };
  },
};

export const connect: Workload = {
  name: 'connect',
  contenders: CONTENDERS,
  baseline: NODE_VARIANTS,
  metrics: echo.metrics,
  targets: [timesAsFast(1, "Node's net as a stream", ['node'], ['ev-handle'])],
  rounds: 5,
  turnSeconds: 0.7,
  plan({ isQuick }) {
    const count = isQuick ? 10 : 3000;
    return {
      description: `${formatCount(count)} cycles of connect, echo and close on loopback`,
      jobs: [tcpJob('connect', 1, count)],
    };
  },
};
