// client.ts at a fixed `rate` of requests a second, whether or not they are answered in time. They come at random
// moments, unless `isEven`, and a latency counts from that moment. It takes only `seconds`.
import { break as breakLoop, type IoWatcher, idle, nowUpdate, run, timer } from 'node-ev';
import * as net from 'node-ev/net';
import type { Numbers } from '../harness/types.js';
import type { Load } from '../tasks/peers.js';
import { dial } from './greeting.js';
import { answerLines, loadOf } from './load.js';
import { PROTOCOLS } from './protocols.js';

const parameters: Numbers = JSON.parse(process.argv[3]);
const { port, connections, rate, isEven, spins } = parameters;
const protocol = PROTOCOLS[process.argv[2]](parameters);
const input = Buffer.alloc(1 << 20);
/** For each connection, when the requests were due whose answers it waits for. */
const peers: { fd: number; dueTimes: number[] }[] = [];
let latencies: number[] = [];
let owed = 0;
let faults = 0;
let seed = 1;

function nextGapMs(): number {
  seed = (seed * 48271) % 0x7fffffff;
  return (isEven ? 1000 : -1000 * Math.log(seed / 0x7fffffff)) / rate;
}

function onOpen(watcher: IoWatcher): void {
  const dueTimes: number[] = [];
  let size = 0;
  let received = 0;
  watcher.callback = () => {
    const count = net.read(watcher.fd, input);
    if (count === 0) throw new Error('The server has hung up');
    if (count < 0) return;
    size ||= protocol.sizeOfAnswer(input) / (protocol.isRoom ? connections : 1);
    for (received += count; received >= size; received -= size, owed--) {
      latencies.push(performance.now() - (dueTimes.shift() as number));
    }
    if (owed === 0 && !pacer.active) breakLoop();
  };
  if (peers.push({ fd: watcher.fd, dueTimes }) === connections) breakLoop();
}

let requests = 0;
let due = 0;
let end = 0;

function ask(): void {
  const peer = peers[requests++ % connections];
  if (net.write(peer.fd, protocol.request) < protocol.request.length) faults++;
  for (const { dueTimes } of protocol.isRoom ? peers : [peer]) dueTimes.push(due);
  owed += protocol.isRoom ? connections : 1;
}

const pacer = timer(
  0,
  0,
  () => {
    do {
      ask();
      due += nextGapMs();
    } while (due <= performance.now() && due < end);
    nowUpdate();
    if (due < end) pacer.set(Math.max(due - performance.now(), 0) / 1000, 0).start();
  },
  { start: false },
);

function measure({ seconds }: Numbers): Load {
  const start = performance.now();
  latencies = [];
  requests = 0;
  due = start;
  end = start + seconds * 1000;
  pacer.set(0, 0).start();
  run();
  return { ...loadOf(latencies, start, faults), requests, served: requests };
}

for (let i = 0; i < connections; i++) dial(port, protocol.greetings, onOpen);
run();
// A virtual machine can take milliseconds to wake a core that has gone to sleep.
if (spins) idle(null, { keepalive: false });
answerLines(measure);
