// A client that keeps each of its connections busy with one request at a time, and prints a `Load`.
// Arguments: a protocol, and its parameters as JSON. It blocks in run(), which is close to C in speed.
import { break as breakLoop, type IoWatcher, io, READ, run, timer, WRITE } from 'node-ev';
import * as net from 'node-ev/net';
import { quantile } from '../harness/statistics.js';
import type { Numbers } from '../harness/types.js';
import type { Load } from '../tasks/peers.js';
import { PROTOCOLS } from './protocols.js';

const parameters: Numbers = JSON.parse(process.argv[3]);
/** It makes `total` requests, or else runs for a time. A server that `hangsUp` does so after each answer. */
const { port, connections, warmup, seconds, hangsUp, total = Number.POSITIVE_INFINITY } = parameters;
const protocol = PROTOCOLS[process.argv[2]](parameters);
const input = Buffer.alloc(1 << 20);
const latencies: number[] = [];
let startedAt = performance.now();
let asked = 0;
let faults = 0;
let greetingsLeft = connections;

class Connection {
  private watcher!: IoWatcher;
  private sent = 0;
  private askedAt = 0;
  private missing = 0;
  private isSized = false;

  constructor() {
    if (hangsUp) this.ask();
    else this.connect(() => this.greet());
  }

  private connect(onOpen: () => void): void {
    this.watcher = io(net.connect({ host: '127.0.0.1', port }), WRITE, (watcher) => {
      net.finishConnect(watcher.fd);
      watcher.events = READ;
      watcher.callback = (_watcher, revents) => this.onReady(revents);
      onOpen();
    });
  }

  private greet(): void {
    const { watcher } = this;
    const { callback, fd } = watcher;
    const greeted = () => {
      watcher.callback = callback;
      if (--greetingsLeft === 0) for (const each of all) each.ask();
    };
    watcher.callback = () => net.read(fd, input) > 0 && greeted();
    if (protocol.greeting === undefined) greeted();
    else net.write(fd, protocol.greeting);
  }

  private ask(): void {
    if (asked++ >= total) return;
    this.sent = 0;
    this.askedAt = performance.now();
    this.isSized = false;
    if (hangsUp) this.connect(() => this.sendMore());
    else this.sendMore();
  }

  private sendMore(): void {
    const { watcher } = this;
    this.sent += Math.max(net.write(watcher.fd, protocol.request, this.sent), 0);
    const events = this.sent < protocol.request.length ? READ | WRITE : READ;
    if (watcher.events !== events) watcher.events = events;
  }

  private onReady(revents: number): void {
    if ((revents & WRITE) !== 0) this.sendMore();
    const count = (revents & READ) !== 0 ? net.read(this.watcher.fd, input) : -1;
    if (count === 0) this.onEnd();
    if (count <= 0) return;
    if (!this.isSized) this.missing += protocol.sizeOfAnswer(input);
    this.isSized = true;
    this.missing -= count;
    if (this.missing <= 0 && !hangsUp) this.onAnswer();
  }

  private onEnd(): void {
    this.watcher.stop();
    net.close(this.watcher.fd);
    if (hangsUp && this.isSized && this.missing === 0) this.onAnswer();
    else faults++;
  }

  private onAnswer(): void {
    latencies.push(performance.now() - this.askedAt);
    this.ask();
  }
}

function startMeasuring(): void {
  latencies.length = 0;
  startedAt = performance.now();
  timer(seconds, 0.01, () => (latencies.length > 0 || faults > 0) && breakLoop());
}

const all = Array.from({ length: connections }, () => new Connection());
if (seconds !== undefined) timer(warmup, 0, startMeasuring);
run();

const requests = latencies.length;
const load: Load = {
  requests,
  faults,
  request: ((performance.now() - startedAt) * 1e6) / requests,
  p99: quantile(latencies, 0.99) * 1000,
};
console.log(JSON.stringify(load));
process.exit();
