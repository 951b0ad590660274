// Programs that know nothing of node-ev, with and without node-ev/register.
import { APP_CONTENDERS, atMost, flagTargets, REGISTERED } from '../harness/targets.js';
import type { Numbers, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { LOAD_METRICS, LOAD_ROUNDS, loadJob } from './jobs.js';
import { pairsThatFit, requireDescriptors } from './server.js';

const RESIDENT = { name: 'memory', unit: 'MiB' };
const NO_LOSS = 0.95;

function app(name: string, description: string, speed: number, task: string, parameters: Numbers): Workload {
  return {
    name: `app-${name}`,
    contenders: APP_CONTENDERS,
    baseline: ['node-app'],
    metrics: [...LOAD_METRICS, RESIDENT],
    targets: flagTargets(speed),
    rounds: LOAD_ROUNDS,
    plan(conditions) {
      requireDescriptors(parameters.connections ?? 1, conditions);
      return { description, jobs: [loadJob(task, parameters, 2, conditions)] };
    },
  };
}

export const APPS: Workload[] = [
  app('http', 'node:http, 64 connections', 1.6, 'http', { connections: 64 }),
  app('fastify', 'fastify, 64 connections', 1.6, 'fastify', { connections: 64 }),
  app('express', 'express, 64 connections', NO_LOSS, 'express', { connections: 64 }),
  app('ioredis', 'ioredis, 50 commands in flight', 2.5, 'ioredis', { inFlight: 50 }),
  app('ws', 'ws, a room of 32', 3.5, 'ws', { connections: 32, bytes: 64 }),
  app('lone', 'node:http, 1 connection', NO_LOSS, 'http', { connections: 1 }),
  app('https', 'node:https, 64 connections', NO_LOSS, 'https', { connections: 64, isTls: 1 }),
  app('bulk', 'node:http, bodies of 1 MiB each way', NO_LOSS, 'bulk', { connections: 4, bytes: 1 << 20 }),
  app('short', 'node:http, a connection for each request', NO_LOSS, 'http', { connections: 16, hangsUp: 1 }),
];

export const churn: Workload = {
  name: 'churn',
  contenders: REGISTERED,
  baseline: [],
  metrics: [{ name: 'growth', unit: 'bytes' }, RESIDENT],
  // Anything that is kept for a connection takes at least 8.
  targets: [atMost(4, 'growth', 'memory stays flat: at most 4 bytes a connection', REGISTERED)],
  rounds: 1,
  plan(conditions) {
    const total = conditions.isQuick ? 200 : 1_000_000;
    const parameters = { connections: pairsThatFit(16, conditions), first: total / 10, rest: total - total / 10 };
    return {
      description: `${formatCount(total)} connections open and close under the flag: what each adds after the first tenth`,
      jobs: [{ task: 'churn', parameters, work: { connections: total, faults: 0 } }],
    };
  },
};
