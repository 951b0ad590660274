// The files of this folder are joined and passed to threads as text, so each imports nothing but types.
import type { Failure, HelperData, Outcome, Reply, Request, Service, ServiceName, Tools } from '../messages.js';

/** Prepares `error` for posting. A DOMException or a worker's uncaught error would not clone, so it is rebuilt. */
export function failure(error: unknown): Failure {
  if (!(error instanceof Error)) return { error, properties: {} };
  const { name, message, stack } = error;
  const isCloneable = !(error instanceof DOMException) && require('node:util').types.isNativeError(error);
  const plain = Object.entries(error).filter(([, value]) => Object(value) !== value && typeof value !== 'symbol');
  const cloneable = isCloneable ? error : Object.assign(new Error(message), { stack });
  return { error: cloneable, properties: { name, ...Object.fromEntries(plain) } };
}

export function helperMain(
  makers: Record<ServiceName, (tools: Tools) => Service<never>>,
  idleTimer: Tools['idleTimer'],
): void {
  const { port, wakeUp, programs, startClaim } = require('node:worker_threads').workerData as HelperData;
  if (Atomics.exchange(startClaim, 0, 1) !== 0) return;
  const services: Partial<Record<ServiceName, Service<never>>> = {};

  function reply(message: Reply, transfer?: ArrayBuffer[]): void {
    port.postMessage(message, transfer);
    if (wakeUp === null) return;
    try {
      if ('fd' in wakeUp) require('node:fs').writeSync(wakeUp.fd, '.');
      else require(wakeUp.evPath).sendAsync(wakeUp.asyncHandle);
    } catch (error) {
      // EAGAIN means that the pipe is full, and so already readable.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
    }
  }

  function finish(id: number, outcome: Outcome): void {
    try {
      reply({ kind: 'done', id, outcome });
    } catch (error) {
      reply({ kind: 'done', id, outcome: failure(new Error(String(error))) });
    }
  }

  // Node would tell only the caller's own loop of the thread's end, and that stands still in a blocking `recv`.
  process.once('uncaughtException', (error) => {
    port.removeAllListeners('message');
    reply({ kind: 'crashed', failure: failure(error) });
  });
  // Loaded before any request is taken, since no reply can wake the caller without it.
  if (wakeUp !== null && 'evPath' in wakeUp) require(wakeUp.evPath);

  port.on('message', ({ service, id, message }: Request) => {
    const fail = (error: unknown): void => finish(id, failure(error));
    try {
      services[service] ??= makers[service]({ programs, reply, finish, failure, idleTimer });
      services[service](id, message as never)?.then((value) => finish(id, { value }), fail);
    } catch (error) {
      fail(error);
    }
  });
  reply({ kind: 'started' });
}
