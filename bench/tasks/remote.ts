import { clientLoader, warmedUp } from './peers.js';
import { inRounds, type Task } from './program.js';

/** An echo server under a client in another process. `listen` starts it, and gives the port. */
export function remoteTask(listen: () => Promise<number>): Task {
  return inRounds(async (parameters) => {
    // The client leaves in the middle of a request.
    process.on('uncaughtException', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'ECONNRESET' && error.code !== 'EPIPE') throw error;
    });
    const round = await warmedUp(clientLoader('echo', { ...parameters, port: await listen() }), parameters);
    return async () => {
      const { faults, request, p99 } = await round();
      return { work: { faults }, metrics: { request, p99 } };
    };
  });
}
