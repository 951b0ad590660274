import { aheadOf, atMost, BOTH_MODES, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';
import { memoryJob, overheadJob, timerCount } from './jobs.js';

export const overhead: Workload = {
  name: 'overhead',
  contenders: [...BOTH_MODES, 'ev-context', 'anyevent-ev', 'anyevent-node', 'node', 'c', 'perl'],
  baseline: ['node'],
  metrics: [
    ...['total', 'create', 'fire', 'stop'].map((name) => ({ name, unit: 'ns' })),
    { name: 'memory', unit: 'bytes' },
  ],
  targets: [
    timesAsFast(2, 'Node', ['node']),
    aheadOf('Perl EV', 'perl'),
    aheadOf('setTimeout', 'node', ['anyevent-ev']),
    atMost(200, 'memory', 'at most 200 bytes a watcher'),
  ],
  plan(conditions) {
    const count = timerCount(conditions);
    return {
      description: `Create, fire and stop ${formatCount(count)} timers of zero delay; figures are per timer`,
      jobs: [overheadJob(count), memoryJob(count)],
    };
  },
};
