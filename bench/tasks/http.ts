import { createServer, type Server } from 'node:http';
import { runWrk } from './peers.js';
import type { Task } from './program.js';
import { LOOPBACK } from './tcp.js';

/** `listen` feeds connections to the server, and gives the port. */
export function httpTask(listen: (server: Server) => Promise<number>): Task {
  return async ({ connections, seconds, warmup }) => {
    let served = 0;
    const server = createServer((_request, response) => {
      served++;
      response.end('Hello, world\n');
    });
    const url = `http://${LOOPBACK}:${await listen(server)}/`;
    if (warmup > 0) await runWrk(url, connections, warmup);
    served = 0;
    const { requests, faults, request, p99 } = await runWrk(url, connections, seconds);
    return { work: { faults, unserved: Math.max(0, requests - served) }, metrics: { request, p99 } };
  };
}
