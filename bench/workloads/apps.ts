// Programs that know nothing of node-ev, with and without node-ev/register.
import { APP_CONTENDERS, aheadOf, atMost, REGISTERED, shareOf, timesAsFast } from '../harness/targets.js';
import type { Numbers, Target, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { LOAD_METRICS, LOAD_ROUNDS, loadJob } from './jobs.js';
import { pairsThatFit, requireDescriptors } from './server.js';

const RESIDENT = { name: 'memory', unit: 'MiB' };
const CPU = { name: 'cpu', unit: 'µs' };
const [, P99] = LOAD_METRICS;

const faster = (factor: number) => timesAsFast(factor, 'Node', ['node-app'], REGISTERED);
const AHEAD = [aheadOf('Node', 'node-app', REGISTERED)];
const NO_LOSS = [faster(0.95), shareOf(1.1, 'memory', 'node-app', "memory at most 1.1x Node's", REGISTERED)];
const LITTLE_CPU = [shareOf(0.42, 'cpu', 'node-app', "at most 0.42 of Node's CPU", REGISTERED)];

function app(name: string, description: string, targets: Target[], task: string, parameters: Numbers): Workload {
  return {
    name: `app-${name}`,
    contenders: APP_CONTENDERS,
    baseline: ['node-app'],
    metrics: [...LOAD_METRICS, CPU, RESIDENT],
    targets,
    rounds: LOAD_ROUNDS,
    turnSeconds: 0.17,
    plan(conditions) {
      requireDescriptors(parameters.connections ?? 1, conditions);
      return { description, jobs: [loadJob(task, parameters, 2, conditions)] };
    },
  };
}

export const APPS: Workload[] = [
  app('http', 'node:http, 64 connections', AHEAD, 'http', { connections: 64 }),
  app('fastify', 'fastify, 64 connections', AHEAD, 'fastify', { connections: 64 }),
  app('express', 'express, 64 connections', NO_LOSS, 'express', { connections: 64 }),
  app('ioredis', 'ioredis, 50 commands in flight', LITTLE_CPU, 'ioredis', { inFlight: 50 }),
  app('ws', 'ws, a room of 32', [faster(4.5)], 'ws', { connections: 32, bytes: 64 }),
  app('lone', 'node:http, 1 connection', NO_LOSS, 'http', { connections: 1 }),
  app('https', 'node:https, 64 connections', NO_LOSS, 'https', { connections: 64, isTls: 1 }),
  app('bulk', 'node:http, bodies of 1 MiB each way', NO_LOSS, 'bulk', { connections: 4, bytes: 1 << 20 }),
  app('short', 'node:http, a connection for each request', NO_LOSS, 'http', { connections: 16, hangsUp: 1 }),
  app('strings', 'node:http, strings of 100 KB', NO_LOSS, 'text', { connections: 16, length: 100_000 }),
  app('proxies', 'three chained proxies', NO_LOSS, 'proxies', { connections: 16, bytes: 1024, isUnpinned: 1 }),
  app('work', '100 µs of work at each end', NO_LOSS, 'working', { connections: 8, bytes: 64, work: 100 }),
];

/** At a share of what Node can do at most, as a service that is not overloaded runs. */
function paced(name: string, what: string, percent: number, task: string, parameters: Numbers): Workload {
  return {
    name: `paced-${name}-${percent}`,
    contenders: [...REGISTERED, 'cork-app', 'node-app'],
    baseline: ['node-app'],
    metrics: [CPU, P99],
    targets: [],
    rounds: 15,
    probe: (conditions) => loadJob(task, parameters, 2, conditions, 1),
    plan(conditions, probed) {
      const rate = Math.ceil((percent * 1e7) / (probed as Numbers).request);
      const description = `${what}, at ${percent}% of Node's capacity`;
      return { description, jobs: [loadJob(task, { ...parameters, rate }, 2, conditions, 0.25)] };
    },
  };
}

export const PACED: Workload[] = [30, 70].flatMap((percent) => [
  paced('fastify', 'fastify', percent, 'fastify', { connections: 64 }),
  paced('room', 'socket.io, a room of 32', percent, 'socketIo', { connections: 32, bytes: 64 }),
]);

function hold(name: string, cores: string, isUnpinned: number): Workload {
  const parameters = { connections: 1, bytes: 4, work: 8000, rate: 100, isEven: 1, isUnpinned, spins: 1 - isUnpinned };
  return {
    name,
    contenders: [...REGISTERED, 'cork-app', 'node-app'],
    baseline: [],
    metrics: [P99],
    targets: [atMost(5000, 'p99', 'within 5,000 µs', REGISTERED)],
    rounds: 3,
    turnSeconds: 1.7,
    plan: (conditions) => ({
      description: `A round trip whose answer is followed by 8 ms of computing, with the server on ${cores}`,
      jobs: [loadJob('stalling', parameters, 0.3, conditions, 1.5)],
    }),
  };
}

export const HOLDS = [hold('hold', 'any core', 1), hold('hold-one-core', 'one core', 0)];

export const churn: Workload = {
  name: 'churn',
  contenders: REGISTERED,
  baseline: [],
  metrics: [{ name: 'growth', unit: 'bytes' }, RESIDENT],
  // Anything that is kept for a connection takes at least 8.
  targets: [atMost(4, 'growth', 'memory stays flat: at most 4 bytes a connection', REGISTERED)],
  rounds: 1,
  turnSeconds: 70,
  plan(conditions) {
    const total = conditions.isQuick ? 200 : 1_000_000;
    const parameters = { connections: pairsThatFit(16, conditions), first: total / 10, rest: total - total / 10 };
    return {
      description: `${formatCount(total)} connections open and close under the flag: what each adds after the first tenth`,
      jobs: [{ task: 'churn', parameters, work: { connections: total, faults: 0 } }],
    };
  },
};
