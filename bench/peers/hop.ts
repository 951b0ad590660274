// One process of a chain: a proxy to the port that is its argument, or without one an echo server. It prints its port.
import { echoServer, proxyServer } from '../apps/tcp.js';
import { listenOn } from '../tasks/listen.js';
import { LOOPBACK } from '../tasks/tcp.js';

const next = process.argv[2];
listenOn(next === undefined ? echoServer(0) : proxyServer(LOOPBACK, Number(next))).then((port) =>
  console.log(`${port}`),
);
