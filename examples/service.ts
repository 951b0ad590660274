// An HTTP service that keeps its lease and answers its health check under any load, and drains on SIGTERM.
// Its requests do their work after an await, so they run as one long block of promise continuations. Node's own timers
// and servers would wait for the end of that block.
//
//   node dist/examples/service.js [port] [health port]
//   wrk -c 200 -d 10 http://127.0.0.1:PORT
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import * as ev from 'node-ev';
import { useLoop } from 'node-ev/net';

const HOST = '127.0.0.1';
const RENEWAL_SECONDS = 0.01;
const QUERY_MILLISECONDS = 2;
const RENDER_MILLISECONDS = 0.5;

let state: 'serving' | 'draining' = 'serving';
const counts = { received: 0, served: 0, waitingForCpu: 0, renewals: 0, mostServedBetweenRenewals: 0 };
let servedAtLastRenewal = 0;
let queries: (() => void)[] = [];

// With these, what has a higher priority runs between two callbacks, and between two promise continuations.
ev.defaultLoop.preemptInterval = 0.0005;
ev.defaultLoop.preemptPromises = true;

/** Stands for a message to a lock server. It must not await: a promise would queue behind the requests. */
function renewLease(): void {
  counts.renewals++;
  counts.mostServedBetweenRenewals = Math.max(counts.mostServedBetweenRenewals, counts.served - servedAtLastRenewal);
  servedAtLastRenewal = counts.served;
}

function answerQueries(): void {
  counts.waitingForCpu += queries.length;
  for (const resolve of queries) resolve();
  queries = [];
}

/** Stands for a database client, which gets the answers to many queries in one read. */
function query(): Promise<void> {
  if (queries.length === 0) setTimeout(answerQueries, QUERY_MILLISECONDS);
  return new Promise((resolve) => queries.push(resolve));
}

/** Stands for the CPU work of one request. */
function render(name: string): string {
  for (const end = performance.now() + RENDER_MILLISECONDS; performance.now() < end; );
  return `Hello, ${name}\n`;
}

async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
  counts.received++;
  const name = request.method === 'POST' ? await text(request) : 'world';
  await query();
  counts.waitingForCpu--;
  // `close()` ends only the connections that are idle. A busy client would keep its own for ever.
  if (state === 'draining') response.setHeader('Connection', 'close');
  response.end(render(name));
  counts.served++;
}

/** It answers at once, with no await, for the same reason as `renewLease`. */
function reportHealth(_: IncomingMessage, response: ServerResponse): void {
  response.statusCode = state === 'serving' ? 200 : 503;
  response.end(JSON.stringify({ state, ...counts }));
}

const service = createServer((request, response) => serve(request, response).catch(() => response.destroy()));
const health = useLoop(createServer(reportHealth), { priority: 2 });
const lease = ev.timer(RENEWAL_SECONDS, RENEWAL_SECONDS, renewLease, { priority: 2 });

/** The lease and the health check last until the last request has been answered. */
function drain(): void {
  if (state === 'draining') return;
  state = 'draining';
  console.log('Draining');
  service.close(() => {
    lease.stop();
    health.close().closeAllConnections();
    // A request whose client has left may still be at work, so the counts are final only at the exit.
    process.once('exit', () => console.log(`Served ${counts.served} of ${counts.received} requests`));
  });
}

async function listen(server: Server, port: number): Promise<string> {
  await once(server.listen(port, HOST), 'listening');
  return `${HOST}:${(server.address() as AddressInfo).port}`;
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, drain);

const [port = 0, healthPort = 0] = process.argv.slice(2).map(Number);
Promise.all([listen(service, port), listen(health, healthPort)]).then(([serviceAddress, healthAddress]) => {
  console.log(`Service on ${serviceAddress}, health on ${healthAddress}`);
});
