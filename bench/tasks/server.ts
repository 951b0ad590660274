import { socketpair } from 'node-ev/net';
import type { Numbers, Outcome } from '../harness/types.js';
import { allocatedBytes, Stopwatch } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';
import { Routes } from './sequences.js';

export const TIMEOUT_SECONDS = 60;
/** Enough for every token at once. */
export const READ_BYTES = 256;

/** A contender's way to serve socket pairs. */
export interface Sockets<Writer> {
  /** Calls `onToken` for each byte that comes in, after resetting the timeout once for each read. */
  serve(fd: number, pair: number, onToken: (pair: number, token: number) => void, onTimeout: () => void): void;
  writer(fd: number): Writer;
  write(writer: Writer, bytes: Buffer): void;
}

type Meter = (requests: number, run: () => Promise<void>) => Promise<Numbers>;

/** Opens the pairs, and gives a function that sends every token on its way. */
async function openServer<Writer>(driver: Driver, api: Sockets<Writer>, parameters: Numbers, meter: Meter) {
  const { pairs, tokens } = parameters;
  const routes = new Routes(pairs, tokens);
  const bytes = Array.from({ length: tokens }, (_, token) => Buffer.alloc(1, token));
  const writers: Writer[] = [];
  let timeouts = 0;
  let travelling = 0;
  let onAllArrived = () => {};

  const forward = (token: number) => {
    const next = routes.next(token);
    if (next >= 0) api.write(writers[next], bytes[token]);
    else if (--travelling === 0) onAllArrived();
  };
  const onToken = (pair: number, token: number) => {
    routes.record(pair, token);
    forward(token);
  };
  const onTimeout = () => timeouts++;
  const release = (done: () => void) => {
    onAllArrived = done;
    travelling = tokens;
    for (let token = 0; token < tokens; token++) forward(token);
  };

  const setup = await new Stopwatch(pairs).time('setup', () => {
    for (let pair = 0; pair < pairs; pair++) {
      const [readEnd, writeEnd] = socketpair();
      api.serve(readEnd, pair, onToken, onTimeout);
      writers.push(api.writer(writeEnd));
    }
    return driver.turn();
  });
  return async (hops: number): Promise<Outcome> => {
    routes.restart(hops);
    const metrics = await meter(hops * tokens, () => driver.until(release));
    const work = { requests: routes.requests, checksum: routes.checksum, timeouts };
    return { work, metrics: { ...metrics, setup: setup.metrics.total } };
  };
}

export function serverTasks<Writer>(driver: Driver, api: Sockets<Writer>): Record<string, Task> {
  const time: Meter = async (count, run) => ({ request: (await new Stopwatch(count).time('run', run)).metrics.total });
  const weigh: Meter = async (count, run) => ({ allocated: (await allocatedBytes(run)) / count });
  return {
    server: async (parameters) => afterWarmUp(parameters, await openServer(driver, api, parameters, time)),
    async garbage(parameters) {
      const run = await openServer(driver, api, parameters, weigh);
      // The end of the first run has code compiled anew, and code is on the heap too.
      await run(parameters.warmup);
      return afterWarmUp(parameters, run);
    },
  };
}
