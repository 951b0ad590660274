import { runClient } from './peers.js';
import type { Task } from './program.js';

/** An echo server under a client in another process. `listen` starts it, and gives the port. */
export function remoteTask(listen: () => Promise<number>): Task {
  return async (parameters) => {
    // The client leaves in the middle of a request.
    process.on('uncaughtException', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'ECONNRESET' && error.code !== 'EPIPE') throw error;
    });
    const { faults, request, p99 } = await runClient('echo', { ...parameters, port: await listen() });
    return { work: { faults }, metrics: { request, p99 } };
  };
}
