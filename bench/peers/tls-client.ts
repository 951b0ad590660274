// client.ts for HTTPS, on Node's own loop, since TLS cannot run in a blocking one. It takes only `seconds`.
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { connect } from 'node:tls';
import type { Numbers } from '../harness/types.js';
import { loadOf, SETTLING } from './load.js';
import { PROTOCOLS } from './protocols.js';

const parameters: Numbers = JSON.parse(process.argv[3]);
const protocol = PROTOCOLS[process.argv[2]](parameters);
const latencies: number[] = [];
let faults = 0;
let isRunning = false;

/** Gives a function that asks again and again, until the round is over. */
function open(): () => Promise<void> {
  // The server has just made up its certificate.
  const socket = connect({ host: '127.0.0.1', port: parameters.port, rejectUnauthorized: false });
  let askedAt = 0;
  let missing = 0;
  let onStopped = () => {};
  const ask = () => {
    askedAt = performance.now();
    socket.write(protocol.request);
  };
  socket.on('data', (bytes) => {
    missing = (missing || protocol.sizeOfAnswer(bytes)) - bytes.length;
    if (missing > 0) return;
    if (missing < 0) faults++;
    latencies.push(performance.now() - askedAt);
    if (isRunning) ask();
    else onStopped();
  });
  socket.on('close', () => process.exit(1));
  return () =>
    new Promise((resolve) => {
      onStopped = resolve;
      ask();
    });
}

async function main(): Promise<void> {
  const connections = Array.from({ length: parameters.connections }, open);
  for await (const line of createInterface(process.stdin)) {
    isRunning = true;
    const stopped = Promise.all(connections.map((start) => start()));
    await setTimeout(SETTLING * 1000);
    latencies.length = 0;
    const start = performance.now();
    await setTimeout(JSON.parse(line).seconds * 1000);
    isRunning = false;
    await stopped;
    console.log(JSON.stringify(loadOf(latencies, start, faults)));
  }
  process.exit();
}

main();
