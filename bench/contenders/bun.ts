// Bun's own sockets. It runs under Bun.
import { runProgram } from '../tasks/program.js';
import { remoteTask } from '../tasks/remote.js';
import { LOOPBACK } from '../tasks/tcp.js';

interface BunSocket {
  write(bytes: Buffer): number;
}

declare const Bun: {
  listen(options: {
    hostname: string;
    port: number;
    socket: { data(socket: BunSocket, bytes: Buffer): void; error(): void };
  }): { port: number };
};

// Its workloads have small messages, which always fit.
const socket = { data: (connection: BunSocket, bytes: Buffer) => connection.write(bytes), error() {} };

runProgram({ remote: remoteTask(async () => Bun.listen({ hostname: LOOPBACK, port: 0, socket }).port) });
