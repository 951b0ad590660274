// A client that keeps each of its connections busy with one request at a time, and prints a `Load`.
// Arguments: a protocol, and its parameters as JSON. It blocks in run(), which is close to C in speed.
import { break as breakLoop, type IoWatcher, io, READ, run, timer, WRITE } from 'node-ev';
import * as net from 'node-ev/net';
import { quantile } from '../harness/statistics.js';
import type { Numbers } from '../harness/types.js';
import type { Load } from '../tasks/peers.js';

interface Protocol {
  /** Sent first. Its answer is one read, and is not counted. */
  greeting?: Buffer;
  request: Buffer;
  /** The size of the answer, given its first bytes. */
  sizeOfAnswer(start: Buffer): number;
}

const parameters: Numbers = JSON.parse(process.argv[3]);
const { port, connections, bytes, warmup, seconds } = parameters;
let httpAnswerBytes = 0;

const PROTOCOLS: Record<string, () => Protocol> = {
  echo: () => ({ request: Buffer.alloc(bytes, 'x'), sizeOfAnswer: () => bytes }),
  // Every answer has the size of the first.
  http: () => ({
    request: Buffer.from('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'),
    sizeOfAnswer: (start) =>
      (httpAnswerBytes ||=
        start.indexOf('\r\n\r\n') + 4 + Number(/content-length: (\d+)/i.exec(start.toString('latin1'))?.[1])),
  }),
  // A room: each message goes to every connection, so as many answers come to each as there are members.
  websocket: () => ({
    greeting: Buffer.from(
      'GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n' +
        `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}\r\n\r\n`,
    ),
    request: Buffer.concat([Buffer.of(0x82, 0x80 | bytes, 0, 0, 0, 0), Buffer.alloc(bytes, 'x')]),
    sizeOfAnswer: () => connections * (2 + bytes),
  }),
};

const protocol = PROTOCOLS[process.argv[2]]();
const input = Buffer.alloc(1 << 20);
const latencies: number[] = [];
let startedAt = 0;
let faults = 0;
let greetingsLeft = connections;

class Connection {
  private readonly watcher: IoWatcher;
  private sent = 0;
  private sentAt = 0;
  private missing = 0;
  private isSized = false;

  constructor() {
    const fd = net.connect({ host: '127.0.0.1', port });
    this.watcher = io(fd, WRITE, (watcher) => {
      net.finishConnect(fd);
      watcher.events = READ;
      watcher.callback = () => net.read(fd, input) > 0 && this.greeted();
      if (protocol.greeting === undefined) this.greeted();
      else net.write(fd, protocol.greeting);
    });
  }

  private greeted(): void {
    this.watcher.callback = (_watcher, revents) => this.onReady(revents);
    if (--greetingsLeft === 0) for (const each of all) each.ask();
  }

  private ask(): void {
    this.sent = 0;
    this.sentAt = performance.now();
    this.isSized = false;
    this.sendMore();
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
    if (count === 0) {
      faults++;
      this.watcher.stop();
    }
    if (count <= 0) return;
    if (!this.isSized) this.missing += protocol.sizeOfAnswer(input);
    this.isSized = true;
    this.missing -= count;
    if (this.missing > 0) return;
    latencies.push(performance.now() - this.sentAt);
    this.ask();
  }
}

const all = Array.from({ length: connections }, () => new Connection());
timer(warmup, 0, () => {
  latencies.length = 0;
  startedAt = performance.now();
  timer(seconds, 0.01, () => (latencies.length > 0 || faults > 0) && breakLoop());
});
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
