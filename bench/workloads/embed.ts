// What embedding is for: a loop that has to be on select, and many sockets of which few are busy.
import { shareOf, timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { planServer } from './server.js';

const MODES = ['attached', 'blocking'];

export const embed: Workload = {
  name: 'embed',
  contenders: [
    ...MODES.flatMap((mode) => [`ev-embedded-${mode}`, `ev-select-${mode}`, `ev-best-${mode}`]),
    'node-onread',
  ],
  baseline: ['node-onread'],
  metrics: [{ name: 'request', unit: 'ns' }],
  targets: MODES.flatMap((mode) => [
    timesAsFast(2, `select alone, ${mode}`, [`ev-select-${mode}`], [`ev-embedded-${mode}`]),
    shareOf(1.25, 'request', `ev-best-${mode}`, `within 1.25x of epoll alone, ${mode}`, [`ev-embedded-${mode}`]),
  ]),
  rounds: 3,
  turnSeconds: 0.7,
  plan: (conditions) => planServer(conditions.isQuick ? 50 : 3000, 20, conditions, 18_000),
};
