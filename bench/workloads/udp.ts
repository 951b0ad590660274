import { timesAsFast } from '../harness/targets.js';
import type { Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const OURS = ['ev-udp-blocking', 'ev-udp-attached'];
const BYTES = 64;
/** Few enough for the default receive buffer, so that none is lost. */
const IN_FLIGHT = 64;

export const udp: Workload = {
  name: 'udp',
  contenders: [...OURS, 'node-dgram'],
  baseline: ['node-dgram'],
  metrics: [{ name: 'request', unit: 'ns' }],
  targets: [timesAsFast(2, 'dgram', ['node-dgram'], OURS)],
  plan({ isQuick }) {
    const count = isQuick ? 500 : 60_000;
    return {
      description: `${formatCount(count)} round trips of ${BYTES} bytes over loopback UDP, ${IN_FLIGHT} at a time`,
      jobs: [
        {
          task: 'udp',
          parameters: { count, warmup: count / 4, bytes: BYTES, inFlight: IN_FLIGHT },
          work: { answers: count, bytes: count * BYTES },
        },
      ],
    };
  },
};
