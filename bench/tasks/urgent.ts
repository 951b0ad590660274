// A tick and a health check in a process that is overloaded.
import { socketpair } from 'node-ev/net';
import { quantile } from '../harness/statistics.js';
import { clientLoader, type Load } from './peers.js';
import type { MakeTimer } from './precision.js';
import { type Driver, inRounds, type Task, variant } from './program.js';
import type { Sockets } from './server.js';

/** As urgent as the contender can make them. */
export interface Urgent {
  makeTimer: MakeTimer;
  /** Starts a server that echoes what it reads, and gives its port. */
  listen(): Promise<number>;
}

const TICK_MS = 1;
/** The flood outlasts the client's requests by this much. */
const MARGIN_MS = 10;
const BYTE = Buffer.alloc(1);

function compute(microseconds: number): void {
  const end = performance.now() + microseconds / 1000;
  while (performance.now() < end);
}

export function urgentTask<Writer>(driver: Driver, api: Sockets<Writer>, urgent: Urgent): Task {
  return inRounds(async ({ rate, warmup, seconds, ...flood }) => {
    // What is then late is the machine's doing.
    const { pairs, work } = variant === 'calm' ? { pairs: 1, work: 0 } : flood;
    const writers: Writer[] = [];
    let lateness: number[] = [];
    let requests = 0;
    let busy = 0;
    let end = 0;
    let tickStart = 0;
    let onCalm = () => {};

    const onToken = (pair: number) => {
      compute(work);
      requests++;
      if (performance.now() < end) api.write(writers[pair], BYTE);
      else if (--busy === 0) onCalm();
    };
    for (let pair = 0; pair < pairs; pair++) {
      const [readEnd, writeEnd] = socketpair();
      api.serve(readEnd, pair, onToken, () => {});
      writers.push(api.writer(writeEnd));
    }

    const startTick = urgent.makeTimer(TICK_MS, () => {
      const now = performance.now();
      lateness.push((now - tickStart - TICK_MS) * 1000);
      tickStart = now;
      if (now < end) startTick();
    });

    const load = clientLoader('echo', { port: await urgent.listen(), connections: 1, bytes: 4, rate, spins: 1 });
    const round = async (length: number) => {
      lateness = [];
      requests = 0;
      let answers!: Promise<Load>;
      const start = performance.now();
      await driver.until((done) => {
        onCalm = done;
        busy = pairs;
        for (const writer of writers) api.write(writer, BYTE);
        answers = load(length);
        tickStart = performance.now();
        end = tickStart + length * 1000 + MARGIN_MS;
        startTick();
      });
      const request = ((performance.now() - start) * 1e6) / requests;
      const { faults, p99 } = await answers;
      return { work: { faults }, metrics: { tick: quantile(lateness, 0.99), answer: p99, request } };
    };
    // The client connects.
    await load(0);
    for (let time = 0; time < warmup; time += seconds) await round(seconds);
    return () => round(seconds);
  });
}
