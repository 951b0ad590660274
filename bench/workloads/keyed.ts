import { atMost, timesAsFast } from '../harness/targets.js';
import type { Job, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { timerCount, withWarmUp } from './jobs.js';

const SUBJECTS = ['ev-keyed'];
const FACTOR = 10;

function keyedJobs(count: number): Job[] {
  return [
    { task: 'keyed', parameters: withWarmUp(count), work: { active: count, left: 0 } },
    { task: 'keyed-memory', parameters: { count }, work: { active: count } },
  ];
}

export const keyed: Workload = {
  name: 'keyed',
  contenders: [...SUBJECTS, 'node'],
  baseline: ['node'],
  metrics: [
    ...['total', 'set', 'push', 'delete'].map((name) => ({ name, unit: 'ns' })),
    { name: 'memory', unit: 'bytes' },
  ],
  targets: [timesAsFast(5, 'setTimeout', ['node'], SUBJECTS), atMost(32, 'memory', 'at most 32 bytes a key', SUBJECTS)],
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `Set, push back and delete ${formatCount(count)} timeouts in callbacks; figures are per key`,
      jobs: keyedJobs(count),
    };
  },
};

export const keyedScaling: Workload = {
  name: 'keyed-scaling',
  contenders: SUBJECTS,
  baseline: [],
  metrics: ['time', 'memory'].map((name) => ({ name, unit: 'ratio' })),
  targets: [
    atMost(1.5, 'time', 'linear time: at most 1.5 times as long', SUBJECTS),
    atMost(1.2, 'memory', 'linear memory: at most 1.2 times the bytes', SUBJECTS),
  ],
  rounds: 3,
  turnSeconds: 3,
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `The cost of one key of timeouts() among ${formatCount(FACTOR * count)}, over that among ${formatCount(count)}`,
      jobs: [count, FACTOR * count].flatMap(keyedJobs),
    };
  },
  combine: ([time, memory, manyTime, manyMemory]) => ({
    time: manyTime.total / time.total,
    memory: manyMemory.memory / Math.max(memory.memory, 1),
  }),
};
