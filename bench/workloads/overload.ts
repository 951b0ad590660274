// Urgent work beside a flood on Node's own sockets and promises.
import { isInstalled } from '../harness/system.js';
import { atMost, timesAsFast } from '../harness/targets.js';
import type { Numbers, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { loadJob, withWarmUp } from './jobs.js';
import { pairsThatFit } from './server.js';

const PREEMPTING = ['ev-preempt', 'ev-preempt-promises'];
const CONTENDERS = [...PREEMPTING, 'node-overloaded', 'node-gate-1', 'node-gate-8'];
const REQUEST = { name: 'request', unit: 'ns' };
const HEARTBEAT = { name: 'heartbeat', unit: 'µs' };
const NO_LOSS = timesAsFast(0.95, 'Node', ['node-overloaded'], PREEMPTING);

/** `subjects` are the contenders that are meant to be on time. */
function service(name: string, what: string, parameters: Numbers, subjects: string[]): Workload {
  return {
    name,
    contenders: CONTENDERS,
    baseline: ['node-overloaded'],
    metrics: [REQUEST, HEARTBEAT, { name: 'health', unit: 'µs' }],
    targets: [
      atMost(1500, 'heartbeat', "the heartbeat's p99 within 1,500 µs", subjects),
      atMost(2500, 'health', "the health check's median within 2,500 µs", subjects),
      NO_LOSS,
    ],
    // Where the figure is a small difference in speed, many short rounds find it best.
    rounds: subjects.length > 0 ? 7 : 25,
    turnSeconds: subjects.length > 0 ? 1.5 : 0.4,
    plan(conditions) {
      const connections = pairsThatFit(conditions.isQuick ? 16 : 256, conditions);
      const usesFastify = Number(isInstalled('fastify'));
      const seconds = subjects.length > 0 ? 1 : 0.2;
      return {
        description: `${usesFastify ? 'fastify' : 'node:http'}, ${connections} connections, ${what}`,
        jobs: [loadJob('service', { ...parameters, connections, usesFastify }, 2, conditions, seconds)],
      };
    },
  };
}

function tick(name: string, what: string, clients: number, inFlight: number): Workload {
  return {
    name,
    contenders: CONTENDERS.filter((contender) => contender !== 'ev-preempt-promises'),
    baseline: ['node-overloaded'],
    metrics: [REQUEST, { name: 'lost', unit: 'ticks/s' }],
    targets: [atMost(1, 'lost', 'at least 59 of 60 ticks a second', ['ev-preempt'])],
    rounds: 3,
    turnSeconds: 2,
    plan(conditions) {
      const connections = pairsThatFit(conditions.isQuick ? Math.min(clients, 16) : clients, conditions);
      const parameters = { connections, inFlight: conditions.isQuick ? Math.min(inFlight, 50) : inFlight, work: 100 };
      return {
        description: `a 60 Hz tick beside ws, 100 µs of work for each message: ${what}`,
        jobs: [loadJob('tick', parameters, 1, conditions, 1.2)],
      };
    },
  };
}

const awaits: Workload = {
  name: 'awaits',
  contenders: [...PREEMPTING, 'node-overloaded', 'node-hook'],
  baseline: ['node-overloaded'],
  metrics: [{ name: 'await', unit: 'ns' }, HEARTBEAT],
  targets: [NO_LOSS],
  turnSeconds: 0.25,
  plan({ isQuick }) {
    const count = isQuick ? 2000 : 1_000_000;
    return {
      description: `${formatCount(count)} bare awaits`,
      jobs: [{ task: 'awaits', parameters: withWarmUp(count), work: { awaits: count } }],
    };
  },
};

export const OVERLOADS: Workload[] = [
  service('service-redis', '200 µs of work after awaiting Redis', { work: 200, usesRedis: 1 }, ['ev-preempt-promises']),
  service('service', '200 µs of work', { work: 200 }, PREEMPTING),
  service('service-redis-light', 'no work but awaiting Redis', { usesRedis: 1 }, []),
  service('service-light', 'no work', {}, []),
  awaits,
  tick('tick', '300 flooding clients', 300, 1),
  tick('tick-pipelined', 'one client with 5,000 in flight, and preempt() in the handler', 1, 5000),
];
