import { timesAsFast } from '../harness/targets.js';
import type { Target, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const OURS = ['ev-udp-blocking', 'ev-udp-attached'];
const BYTES = 64;
/** Few enough for the default receive buffer, so that none is lost. */
const IN_FLIGHT = 64;

function roundTrips(name: string, clients: number, targets: Target[]): Workload {
  return {
    name,
    contenders: [...OURS, 'node-dgram'],
    baseline: ['node-dgram'],
    metrics: [{ name: 'request', unit: 'ns' }],
    targets,
    plan({ isQuick }) {
      const count = isQuick ? 500 : 30_000;
      return {
        description: `${formatCount(count)} round trips of ${BYTES} bytes over loopback UDP, ${IN_FLIGHT} at a time, from ${clients === 1 ? 'one socket' : `${clients} sockets`}`,
        jobs: [
          {
            task: 'udp',
            parameters: { count, warmup: count / 4, bytes: BYTES, clients, inFlight: IN_FLIGHT },
            work: { answers: count, bytes: count * BYTES },
          },
        ],
      };
    },
  };
}

export const udp = roundTrips('udp', 1, [timesAsFast(2, 'dgram', ['node-dgram'], OURS)]);
/** The worst case: a client has nothing to batch, and no two datagrams in a row have the same peer. */
export const udpPeers = roundTrips('udp-peers', IN_FLIGHT, []);
