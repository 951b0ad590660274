import { atMost } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';

export const load: Workload = {
  name: 'load',
  contenders: ['ev-require'],
  baseline: [],
  metrics: [{ name: 'load', unit: 'ms' }],
  targets: [atMost(10, 'load', 'at most 10 ms', ['ev-require'])],
  plan: () => ({
    description: 'Loading the package, addon included, in a fresh process',
    jobs: [{ task: 'load', parameters: {}, work: { addons: 1 } }],
  }),
};
