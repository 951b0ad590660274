import { BATCHES, BOTH_MODES, closeToC, NODE_VARIANTS, shareOf } from '../harness/targets.js';
import { type Conditions, type Job, type Plan, Unavailable, type Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { Routes } from '../tasks/sequences.js';
import { withLongWarmUp } from './jobs.js';

const METRICS = ['request', 'setup'].map((name) => ({ name, unit: 'ns' }));
const TARGETS = [
  closeToC(1.15, ['ev-blocking']),
  shareOf(1.1, 'request', 'ev-blocking', 'within 1.1x of the blocking loop', ['ev-attached']),
  closeToC(1.1, ['ev-batch'], ['c', 'c-uring']),
];
/** For a contender's standard streams and the inner workings of its loops. */
const SPARE_DESCRIPTORS = 48;

/** Gives how many descriptors a contender can open, if that is at least `needed`. */
export function requireDescriptors(needed: number, { descriptorLimit }: Conditions): number {
  const room = descriptorLimit - SPARE_DESCRIPTORS;
  if (room < needed) throw new Unavailable(`The descriptor limit of ${descriptorLimit} leaves no room for sockets`);
  return room;
}

/** How many pairs of descriptors a contender can open, up to `wanted`. */
export function pairsThatFit(wanted: number, conditions: Conditions): number {
  return Math.min(wanted, Math.floor(requireDescriptors(4, conditions) / 2));
}

/** The expected work comes from following each token in turn, with no sockets. */
export function serverJob(pairs: number, tokens: number, requests: number): Job {
  const hops = Math.ceil(requests / tokens);
  const routes = new Routes(pairs, tokens);
  routes.restart(hops);
  for (let token = 0; token < tokens; token++) {
    for (let pair = routes.next(token); pair >= 0; pair = routes.next(token)) routes.record(pair, token);
  }
  const work = { requests: routes.requests, checksum: routes.checksum, timeouts: 0 };
  return { task: 'server', parameters: { pairs, tokens, ...withLongWarmUp(hops) }, work };
}

export function planServer(wantedPairs: number, wantedTokens: number, conditions: Conditions, requests = 60_000): Plan {
  const pairs = pairsThatFit(wantedPairs, conditions);
  const tokens = Math.min(wantedTokens, Math.floor(pairs / 2));
  const cut = pairs < wantedPairs ? ` (cut from ${formatCount(wantedPairs)} to fit the descriptor limit)` : '';
  return {
    description: `${tokens} tokens pass through ${formatCount(pairs)} socket pairs${cut}; each read resets a timeout`,
    jobs: [serverJob(pairs, tokens, conditions.isQuick ? 1000 : requests)],
  };
}

export const largeServer: Workload = {
  name: 'large-server',
  contenders: [
    ...BOTH_MODES,
    ...BATCHES,
    ...NODE_VARIANTS,
    'node-writesync',
    'ev-c',
    'c',
    'c-recv',
    'c-uring',
    'c-multishot',
    'perl',
  ],
  baseline: NODE_VARIANTS,
  metrics: METRICS,
  turnSeconds: 1.2,
  targets: TARGETS,
  plan: (conditions) => planServer(conditions.isQuick ? 200 : 9000, 100, conditions),
};

export const smallServer: Workload = {
  name: 'small-server',
  contenders: [...BOTH_MODES, ...BATCHES, ...NODE_VARIANTS, 'c', 'c-uring', 'perl'],
  baseline: NODE_VARIANTS,
  metrics: METRICS.slice(0, 1),
  turnSeconds: 0.45,
  targets: TARGETS,
  plan: (conditions) => planServer(8, 3, conditions),
};

export const slowWatch: Workload = {
  ...smallServer,
  name: 'on-slow',
  contenders: ['ev-on-slow', 'ev-blocking', 'node-onread'],
  baseline: ['node-onread'],
  rounds: 21,
  targets: [shareOf(1.05, 'request', 'ev-blocking', 'within 1.05x of the same without onSlow', ['ev-on-slow'])],
};
