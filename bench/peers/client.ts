// A client that keeps each of its connections busy with one request at a time. It blocks in run(), which is close to C
// in speed. Arguments: a protocol, and its parameters as JSON. Each line of its input asks for so many `seconds` or so
// many `requests`, and is answered with a `Load`. Its connections last from one to the next.
import { break as breakLoop, type IoWatcher, nowUpdate, READ, run, timer, WRITE } from 'node-ev';
import * as net from 'node-ev/net';
import type { Numbers } from '../harness/types.js';
import type { Load } from '../tasks/peers.js';
import { dial } from './greeting.js';
import { answerLines, loadOf, SETTLING } from './load.js';
import { PROTOCOLS } from './protocols.js';

const parameters: Numbers = JSON.parse(process.argv[3]);
/** A server that `hangsUp` does so after each answer. */
const { port, connections, hangsUp } = parameters;
const protocol = PROTOCOLS[process.argv[2]](parameters);
const input = Buffer.alloc(1 << 20);
const latencies: number[] = [];
let faults = 0;
let wanted = Number.POSITIVE_INFINITY;
let greetingsLeft = connections;

class Connection {
  private watcher!: IoWatcher;
  private sent = 0;
  private askedAt = 0;
  private missing = 0;
  private isSized = false;

  constructor() {
    if (hangsUp) this.ask();
    else this.connect(() => --greetingsLeft === 0 && askAll());
  }

  private connect(onOpen: () => void): void {
    dial(port, protocol.greetings, (watcher) => {
      this.watcher = watcher;
      watcher.callback = (_watcher, revents) => this.onReady(revents);
      onOpen();
    });
  }

  ask(): void {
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
    else fail();
  }

  private onAnswer(): void {
    if (latencies.length < wanted && latencies.push(performance.now() - this.askedAt) === wanted) breakLoop();
    this.ask();
  }
}

function askAll(): void {
  for (const each of all) each.ask();
}

function fail(): void {
  faults++;
  breakLoop();
}

/** Goes on past the time until at least one answer has come. */
function runFor(seconds: number): void {
  nowUpdate();
  const end = timer(seconds, 0.01, () => (latencies.length > 0 || faults > 0) && breakLoop());
  run();
  end.stop();
}

function measure({ seconds, requests = Number.POSITIVE_INFINITY }: Numbers): Load {
  wanted = requests;
  latencies.length = 0;
  if (seconds !== undefined) runFor(SETTLING);
  const settled = seconds === undefined ? 0 : latencies.length;
  latencies.length = 0;
  const start = performance.now();
  if (seconds === undefined) run();
  else runFor(seconds);
  return loadOf(latencies, start, faults, settled);
}

const all = Array.from({ length: connections }, () => new Connection());
answerLines(measure);
