import { atMost, BOTH_MODES, never } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const SPINNING = ['ev-spin-blocking', 'ev-spin-attached'];

function timerChain(microseconds: number, fullCount: number, warmUpShare: number): Workload['plan'] {
  return ({ isQuick }) => {
    const count = isQuick ? 20 : fullCount;
    const parameters = { count, warmup: count * warmUpShare, microseconds };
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
  plan: timerChain(250, 2000, 0.1),
};

export const spinning: Workload = {
  ...precision,
  name: 'spin',
  contenders: [...SPINNING, 'ev-attached', 'node', 'busy-wait'],
  targets: [
    { ...never('early'), contenders: SPINNING },
    atMost(5, 'lateness', 'median lateness at most 5 µs', SPINNING),
    atMost(25, 'cpu', 'at most 25% of a core', SPINNING),
  ],
  // V8 compiles the timers' code only after many calls, and microseconds count here.
  turnSeconds: 3.3,
  plan: timerChain(1000, 1000, 2),
};
