import { atMost, BOTH_MODES, never } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { withWarmUp } from './jobs.js';

const MICROSECONDS = 250;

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
  plan({ isQuick }) {
    const count = isQuick ? 20 : 2000;
    const parameters = { ...withWarmUp(count), microseconds: MICROSECONDS };
    return {
      description: `A timer of ${MICROSECONDS} µs, ${formatCount(count)} times in a row`,
      jobs: [{ task: 'precision', parameters, work: { fired: count } }],
    };
  },
};
