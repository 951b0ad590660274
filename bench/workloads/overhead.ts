import { atMost, BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { memoryJob, overheadJob, timerCount } from './jobs.js';

const PHASES = ['total', 'create', 'fire', 'stop'].map((name) => ({ name, unit: 'ns' }));
const TARGETS = [timesAsFast(2, 'Node', ['node']), timesAsFast(1.3, 'Node', ['node'], ['anyevent-ev'])];

export const overhead: Workload = {
  name: 'overhead',
  contenders: [...BOTH_MODES, 'ev-context', 'anyevent-ev', 'anyevent-node', 'node', 'floor', 'c', 'perl'],
  baseline: ['node'],
  metrics: [...PHASES, { name: 'memory', unit: 'bytes' }],
  targets: [
    ...TARGETS,
    timesAsFast(0.9, 'Node', ['node'], ['ev-context']),
    atMost(120, 'memory', 'at most 120 bytes a timer'),
  ],
  turnSeconds: 0.7,
  rounds: 5,
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `Create, fire and stop ${formatCount(count)} timers of zero delay; figures are per timer`,
      jobs: [overheadJob(count), memoryJob(count)],
    };
  },
};

export const steady: Workload = {
  name: 'steady',
  contenders: [...BOTH_MODES, 'anyevent-ev', 'node', 'floor'],
  baseline: ['node'],
  metrics: PHASES,
  targets: TARGETS,
  rounds: 5,
  plan({ isQuick }) {
    const [count, cycles] = isQuick ? [100, 2] : [10_000, 40];
    return {
      description: `Create, fire and stop ${formatCount(count)} timers of zero delay, ${cycles} times; figures are per timer`,
      jobs: [{ task: 'steady', parameters: { count, cycles }, work: { fired: count * cycles } }],
    };
  },
};
