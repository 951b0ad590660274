import type { Workload } from '../harness/types.js';
import { APPS, churn, HOLDS, PACED } from './apps.js';
import { embed } from './embed.js';
import { garbage } from './garbage.js';
import { http } from './http.js';
import { idle } from './idle.js';
import { idleSockets } from './idle-sockets.js';
import { keyed, keyedScaling } from './keyed.js';
import { LINES } from './lines.js';
import { load } from './load.js';
import { overhead, steady } from './overhead.js';
import { OVERLOADS } from './overload.js';
import { precision, spinning } from './precision.js';
import { largeMessages, loneRequest, remoteEcho } from './remote.js';
import { reuse } from './reuse.js';
import { scaling } from './scaling.js';
import { largeServer, slowWatch, smallServer } from './server.js';
import { spawn, spawnFromHeap } from './spawn.js';
import { connect, echo } from './tcp.js';
import { timeouts } from './timeouts.js';
import { udp, udpPeers } from './udp.js';
import { urgent } from './urgent.js';
import { WAITS } from './waits.js';
import { wakeUp } from './wake-up.js';

export const WORKLOADS: Workload[] = [
  ...OVERLOADS,
  urgent,
  precision,
  spinning,
  ...WAITS,
  overhead,
  steady,
  timeouts,
  keyed,
  largeServer,
  smallServer,
  slowWatch,
  embed,
  wakeUp,
  idle,
  spawn,
  spawnFromHeap,
  echo,
  connect,
  http,
  remoteEcho,
  loneRequest,
  largeMessages,
  udp,
  udpPeers,
  ...LINES,
  idleSockets,
  ...APPS,
  ...PACED,
  ...HOLDS,
  scaling,
  keyedScaling,
  reuse,
  garbage,
  load,
  churn,
];

/** Gives a workload with fewer contenders, or rounds. */
export function narrowed(name: string, contenders: string[], rounds?: number): Workload {
  const workload = WORKLOADS.find((each) => each.name === name) as Workload;
  return {
    ...workload,
    contenders: workload.contenders.filter((contender) => contenders.includes(contender)),
    rounds: rounds ?? workload.rounds,
  };
}

const LOOPS = ['ev-blocking', 'ev-attached', 'node'];
const TIMERS = [...LOOPS, 'anyevent-ev', 'floor'];
const SERVERS = [...LOOPS, 'ev-batch', 'node-onread', 'c', 'c-uring'];
const STREAMS = ['ev-handle', 'node', 'node-onread'];
const FLAG = ['ev-register', 'node-app'];

/** What `npm run bench` runs: the questions that most users have, within five minutes. */
export const SHORT_RUN: Workload[] = [
  narrowed('service-redis', ['ev-preempt-promises', 'node-overloaded', 'node-gate-1'], 3),
  narrowed('service', ['ev-preempt', 'node-overloaded', 'node-gate-1'], 3),
  narrowed('urgent', urgent.contenders, 3),
  narrowed('precision', LOOPS),
  ...['deadline', 'push-back', 'sleep'].map((name) => narrowed(name, ['ev-waits', 'node-waits'], 3)),
  ...['overhead', 'steady', 'timeouts'].map((name) => narrowed(name, TIMERS, 3)),
  narrowed('keyed', keyed.contenders, 5),
  narrowed('large-server', SERVERS, 3),
  narrowed('small-server', SERVERS, 5),
  narrowed('embed', ['ev-embedded-attached', 'ev-select-attached', 'ev-best-attached', 'node-onread']),
  narrowed('wake-up', LOOPS, 5),
  narrowed('spawn', LOOPS, 3),
  ...['remote-echo', 'large-messages'].map((name) => narrowed(name, STREAMS, 21)),
  narrowed('udp-peers', udpPeers.contenders, 3),
  ...['app-http', 'app-ws'].map((name) => narrowed(name, FLAG, 21)),
];
