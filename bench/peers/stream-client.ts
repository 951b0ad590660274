// client.ts on Node's own sockets: for HTTPS, and for a peer that computes for `work` microseconds after each answer.
// It takes only `seconds`.

import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { connect as connectSecurely } from 'node:tls';
import { compute } from '../apps/tcp.js';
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
  const address = { host: '127.0.0.1', port: parameters.port, noDelay: true };
  // The server has just made up its certificate.
  const socket = parameters.isTls ? connectSecurely({ ...address, rejectUnauthorized: false }) : connect(address);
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
    if (parameters.work > 0) compute(parameters.work);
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
    latencies.length = 0;
    const stopped = Promise.all(connections.map((start) => start()));
    await setTimeout(SETTLING * 1000);
    const settled = latencies.splice(0).length;
    const start = performance.now();
    await setTimeout(JSON.parse(line).seconds * 1000);
    isRunning = false;
    await stopped;
    console.log(JSON.stringify(loadOf(latencies, start, faults, settled)));
  }
  process.exit();
}

main();
