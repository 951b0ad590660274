import { once } from 'node:events';
import { createServer } from 'node:net';
import { quantile } from '../harness/statistics.js';
import { listenOn } from './listen.js';
import { type Loader, requireTool, startPeer } from './peers.js';
import { LOOPBACK } from './tcp.js';

/** Latencies go round in a fixed array, so that a faster contender does not hold more memory for them. */
const LATENCIES = 1 << 16;
const TIME_EVERY = 7;

/** Gives its port. */
export async function startRedis(): Promise<number> {
  const program = requireTool('redis-server');
  const placeholder = createServer();
  const port = await listenOn(placeholder);
  await once(placeholder.close(), 'close');
  const redis = startPeer([program, '--bind', LOOPBACK, '--port', `${port}`, '--save', '']);
  let log = '';
  return new Promise((resolve, reject) => {
    redis.once('close', () => reject(new Error(`${program} ended: ${log}`)));
    redis.stdout?.on('data', (text) => {
      log += text;
      if (log.includes('Ready to accept')) resolve(port);
    });
  });
}

/** Keeps `inFlight` commands going. Each caller has a counter of its own, so it knows every answer. */
export function countingLoader(increment: (name: string) => Promise<number>, inFlight: number): Loader {
  const latencies = new Float32Array(LATENCIES);
  const values: number[] = Array(inFlight).fill(0);
  let requests = 0;
  let timed = 0;
  let faults = 0;

  async function call(caller: number, deadline: number): Promise<void> {
    const name = `counter:${caller}`;
    for (let isOver = false; !isOver; requests++) {
      const sentAt = (values[caller] + caller) % TIME_EVERY === 0 ? performance.now() : 0;
      if ((await increment(name)) !== ++values[caller]) faults++;
      if (sentAt === 0) continue;
      const now = performance.now();
      latencies[timed++ % LATENCIES] = now - sentAt;
      isOver = now >= deadline;
    }
  }

  return async (seconds) => {
    requests = 0;
    timed = 0;
    const start = performance.now();
    await Promise.all(values.map((_, caller) => call(caller, start + seconds * 1000)));
    const request = ((performance.now() - start) * 1e6) / requests;
    return { requests, served: requests, faults, request, p99: quantile(latencies.subarray(0, timed), 0.99) * 1000 };
  };
}
