import { atMost } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';

const OURS = ['ev-require', 'ev-import'];

export const load: Workload = {
  name: 'load',
  contenders: [...OURS, 'floor-require', 'floor-import'],
  baseline: [],
  metrics: [
    { name: 'load', unit: 'ms' },
    { name: 'net', unit: 'ms' },
    { name: 'first timer', unit: 'ms' },
  ],
  targets: [atMost(10, 'load', 'at most 10 ms', OURS), atMost(5, 'net', 'then node-ev/net in at most 5 ms', OURS)],
  plan: () => ({
    description: 'Loading the package, addon included, in a fresh process; then node-ev/net; then a timer of no delay',
    jobs: [{ task: 'load', parameters: {}, work: { addons: 1 } }],
  }),
};
