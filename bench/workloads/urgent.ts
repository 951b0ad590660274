import { atMost, shareOf } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { loadJob } from './jobs.js';
import { pairsThatFit } from './server.js';

const SUBJECTS = ['ev-urgent-blocking', 'ev-urgent-attached'];
const WORK_MICROSECONDS = 100;

export const urgent: Workload = {
  name: 'urgent',
  contenders: [...SUBJECTS, 'ev-calm', 'ev-attached', 'node'],
  baseline: [],
  metrics: [
    { name: 'tick', unit: 'µs' },
    { name: 'answer', unit: 'µs' },
    { name: 'request', unit: 'ns' },
  ],
  targets: [
    atMost(1000, 'tick', 'the tick within 1,000 µs', SUBJECTS),
    atMost(1000, 'answer', 'the answer within 1,000 µs', SUBJECTS),
    shareOf(1 / 0.9, 'request', 'ev-attached', '90% of the throughput without preemption', SUBJECTS),
  ],
  rounds: 9,
  turnSeconds: 0.65,
  plan(conditions) {
    const pairs = pairsThatFit(conditions.isQuick ? 20 : 500, conditions);
    return {
      description: `${pairs} busy sockets at ${WORK_MICROSECONDS} µs each: p99 lateness of a 1 ms timer, and of an answer to another process`,
      jobs: [loadJob('urgent', { pairs, work: WORK_MICROSECONDS, rate: 2000 }, 1.6, conditions, 0.4)],
    };
  },
};
