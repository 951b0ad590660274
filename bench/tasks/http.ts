import { execFile } from 'node:child_process';
import { createServer, type Server } from 'node:http';
import { promisify } from 'node:util';
import { finish, type Task } from './program.js';
import { LOOPBACK } from './tcp.js';

async function runWrk(port: number, connections: number, seconds: number): Promise<string> {
  const wrk = process.env.WRK || 'wrk';
  const args = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=30s', `http://${LOOPBACK}:${port}/`];
  try {
    return (await promisify(execFile)(wrk, args)).stdout;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') finish({ skipped: `${wrk} was not found` });
    throw error;
  }
}

/** `listen` feeds connections to the server, and gives the port. */
export function httpTask(listen: (server: Server) => Promise<number>): Task {
  return async ({ connections, seconds, warmup }) => {
    let served = 0;
    const server = createServer((_request, response) => {
      served++;
      response.end('Hello, world\n');
    });
    const port = await listen(server);
    if (warmup > 0) await runWrk(port, connections, warmup);
    served = 0;
    const report = await runWrk(port, connections, seconds);
    const requests = Number(/(\d+) requests in/.exec(report)?.[1]);
    const rate = Number(/Requests\/sec:\s*([\d.]+)/.exec(report)?.[1]);
    const faults = report.match(/Socket errors|Non-2xx/g)?.length ?? 0;
    return { work: { faults, unserved: Math.max(0, requests - served) }, metrics: { request: 1e9 / rate } };
  };
}
