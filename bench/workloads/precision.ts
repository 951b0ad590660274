import { atMost, BOTH_MODES, never } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { withWarmUp } from './jobs.js';

const SPINNING = ['ev-spin-blocking', 'ev-spin-attached'];

function timerChain(microseconds: number, fullCount: number): Workload['plan'] {
  return ({ isQuick }) => {
    const count = isQuick ? 20 : fullCount;
    const parameters = { ...withWarmUp(count), microseconds };
    return {
      description: `A timer of ${formatCount(microseconds)} µs, ${formatCount(count)} times in a row`,
      jobs: [{ task: 'precision', parameters, work: { fired: count } }],
    };
  };
}

export const precision: Workload = {
  name: 'precision',
  contenders: [...BOTH_MODES, 'node', 'c', 'perl'],
  baseline: [],
  metrics: [
    { name: 'lateness', unit: 'µs' },
    { name: 'p99', unit: 'µs' },
    { name: 'early', unit: '' },
    { name: 'cpu', unit: '%' },
  ],
  targets: [
    never('early'),
    atMost(100, 'lateness', 'median lateness at most 100 µs'),
    atMost(25, 'cpu', 'no spinning: at most 25% of a core'),
  ],
  // One round is a median already.
  rounds: 1,
  turnSeconds: 1.7,
  plan: timerChain(250, 2000),
};

export const spinning: Workload = {
  ...precision,
  name: 'spin',
  contenders: [...SPINNING, ...BOTH_MODES, 'node'],
  targets: [
    { ...never('early'), contenders: SPINNING },
    atMost(5, 'lateness', 'median lateness at most 5 µs', SPINNING),
    atMost(25, 'cpu', 'at most 25% of a core', SPINNING),
  ],
  plan: timerChain(1000, 1500),
};
