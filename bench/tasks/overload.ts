// A service on Node's own sockets that gets more requests than it can serve, and has urgent work beside them.
import { createServer, type Server } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { fastifyService, httpService, webSocketService } from '../apps/service.js';
import { compute } from '../apps/tcp.js';
import { quantile } from '../harness/statistics.js';
import type { Numbers } from '../harness/types.js';
import { listenOn } from './listen.js';
import { Stopwatch } from './meters.js';
import { clientLoader, type Loader, requirePackage, startProber } from './peers.js';
import { afterWarmUp, inRounds, type Task } from './program.js';
import { startRedis } from './redis.js';
import { LOOPBACK } from './tcp.js';

/** What a contender does to get its urgent work through. */
export interface Remedy {
  /** Gives a function that stops the timer. */
  startTimer(milliseconds: number, callback: () => void): () => void;
  makeUrgent(server: Server): Server;
  /** Calls `work` when a request may go on. It is null if none is held back. */
  gate: ((work: () => void) => void) | null;
  /** Called by a handler that may be one of thousands in a single callback of Node's. */
  preempt(): void;
}

const HEARTBEAT_MS = 5;
const TICK_MS = 1000 / 60;
const PROBE_PAUSE_SECONDS = 0.1;
/** Connections lie idle while the other contenders have their turns. */
const KEEP_ALIVE_MS = 300_000;

/** Counts what the service has served, since the client sees only whole batches of messages. */
class Flood {
  served = 0;
  private load!: Loader;

  async connect(server: Server, protocol: string, { connections, inFlight, warmup }: Numbers): Promise<void> {
    server.keepAliveTimeout = KEEP_ALIVE_MS;
    this.load = clientLoader(protocol, { connections, inFlight, port: await listenOn(server) });
    await this.run(warmup);
    await this.drain();
  }

  /** Gives the nanoseconds for each request. */
  async run(seconds: number): Promise<{ request: number; faults: number }> {
    const [start, before] = [performance.now(), this.served];
    const { faults } = await this.load(seconds);
    return { request: ((performance.now() - start) * 1e6) / Math.max(this.served - before, 1), faults };
  }

  /** Waits for the requests that were in flight, whose work would otherwise slow the next contender. */
  async drain(): Promise<void> {
    for (let before = -1; before !== this.served; ) {
      before = this.served;
      await setTimeout(5);
    }
  }
}

/** Calls `onBeat` after each delay that it returns, until the function that this returns is called. */
function repeat({ startTimer }: Remedy, firstDelay: number, onBeat: () => number): () => void {
  let stop = startTimer(firstDelay, function beat() {
    stop = startTimer(onBeat(), beat);
  });
  return () => stop();
}

/** Gives a function that stops the heartbeat, and tells the 99th percentile of its lateness in µs. */
function startHeartbeat(remedy: Remedy): () => number {
  const lateness: number[] = [];
  let last = performance.now();
  const onBeat = () => {
    const now = performance.now();
    lateness.push(Math.max(now - last - HEARTBEAT_MS, 0) * 1000);
    last = now;
    return HEARTBEAT_MS;
  };
  const stop = repeat(remedy, HEARTBEAT_MS, onBeat);
  return () => {
    stop();
    // The beat that is still to come may be late already.
    onBeat();
    return quantile(lateness, 0.99);
  };
}

/** Gives a function that stops the tick, and tells in how many of a second's 60 periods there was none. */
function startTick(remedy: Remedy): () => number {
  const start = performance.now();
  const periodsSinceStart = () => (performance.now() - start) / TICK_MS;
  const ticked = new Set([0]);
  const stop = repeat(remedy, TICK_MS, () => {
    const periods = periodsSinceStart();
    ticked.add(Math.floor(periods));
    return (1 - (periods % 1)) * TICK_MS;
  });
  return () => {
    stop();
    const whole = Math.max(Math.floor(periodsSinceStart()), 1);
    ticked.delete(whole);
    return 60 * (1 - ticked.size / whole);
  };
}

async function connectToRedis(): Promise<(name: string) => Promise<number>> {
  requirePackage('ioredis');
  return (await import('../apps/ioredis.js')).counters(LOOPBACK, await startRedis());
}

function serviceTask(remedy: Remedy): Task {
  return inRounds(async (parameters) => {
    const { work, usesFastify, usesRedis, seconds } = parameters;
    const { gate } = remedy;
    const flood = new Flood();
    const increment = usesRedis ? await connectToRedis() : null;
    const handler = async () => {
      if (increment !== null) await increment('requests');
      if (gate !== null) await new Promise<void>(gate);
      if (work > 0) compute(work);
      flood.served++;
      return { hello: 'world' };
    };
    const health = remedy.makeUrgent(createServer((_request, response) => response.end('ok')));
    const probe = startProber(await listenOn(health));
    // So that the health check's code is warm too.
    await probe(parameters.warmup / 4, 0);
    await flood.connect(usesFastify ? await fastifyService(handler) : httpService(handler), 'http', parameters);
    return async () => {
      const stopHeartbeat = startHeartbeat(remedy);
      const [{ request, faults }, median] = await Promise.all([
        flood.run(seconds),
        probe(seconds * 0.8, Math.min(seconds * 0.4, PROBE_PAUSE_SECONDS)),
      ]);
      const heartbeat = stopHeartbeat();
      await flood.drain();
      return { work: { faults }, metrics: { request, heartbeat, health: median } };
    };
  });
}

function tickTask(remedy: Remedy): Task {
  return inRounds(async (parameters) => {
    requirePackage('ws');
    const flood = new Flood();
    const serve = (answer: () => void) => {
      compute(parameters.work);
      flood.served++;
      answer();
      if (parameters.inFlight > 1) remedy.preempt();
    };
    const { gate } = remedy;
    const server = await webSocketService(gate === null ? serve : (answer) => gate(() => serve(answer)));
    await flood.connect(server, 'websocketEcho', parameters);
    return async () => {
      const stopTick = startTick(remedy);
      const { request, faults } = await flood.run(parameters.seconds);
      const lost = stopTick();
      await flood.drain();
      return { work: { faults }, metrics: { request, lost } };
    };
  });
}

function awaitsTask(remedy: Remedy): Task {
  return (parameters) =>
    afterWarmUp(parameters, async (count) => {
      const stopHeartbeat = startHeartbeat(remedy);
      let awaits = 0;
      const { metrics } = await new Stopwatch(count).time('await', async () => {
        for (; awaits < count; awaits++) await null;
      });
      return { work: { awaits }, metrics: { await: metrics.await, heartbeat: stopHeartbeat() } };
    });
}

export function overloadTasks(remedy: Remedy): Record<string, Task> {
  return { service: serviceTask(remedy), tick: tickTask(remedy), awaits: awaitsTask(remedy) };
}
