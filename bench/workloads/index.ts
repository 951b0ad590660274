import type { Workload } from '../harness/types.js';
import { APPS, churn, HOLDS, PACED } from './apps.js';
import { garbage } from './garbage.js';
import { http } from './http.js';
import { idle } from './idle.js';
import { idleSockets } from './idle-sockets.js';
import { keyed, keyedScaling } from './keyed.js';
import { load } from './load.js';
import { overhead, steady } from './overhead.js';
import { precision } from './precision.js';
import { largeMessages, loneRequest, remoteEcho } from './remote.js';
import { reuse } from './reuse.js';
import { scaling } from './scaling.js';
import { largeServer, smallServer } from './server.js';
import { connect, echo } from './tcp.js';
import { timeouts } from './timeouts.js';
import { udp, udpPeers } from './udp.js';
import { urgent } from './urgent.js';
import { wakeUp } from './wake-up.js';

export const WORKLOADS: Workload[] = [
  ...APPS,
  ...PACED,
  ...HOLDS,
  urgent,
  overhead,
  steady,
  largeServer,
  smallServer,
  timeouts,
  keyed,
  precision,
  wakeUp,
  idle,
  echo,
  connect,
  http,
  remoteEcho,
  loneRequest,
  largeMessages,
  udp,
  udpPeers,
  idleSockets,
  scaling,
  keyedScaling,
  reuse,
  garbage,
  load,
  churn,
];
