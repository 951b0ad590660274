// Reads lines from a loopback socket. Variants: `await` and `callback` of a Handle; `for-await` and `event` of readline.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { tcpConnect } from 'node-ev/net';
import type { Numbers, Outcome } from '../harness/types.js';
import { cpuNanoseconds } from '../tasks/meters.js';
import { runProgram, variant } from '../tasks/program.js';
import { LOOPBACK } from '../tasks/tcp.js';

const LINES_PER_WRITE = 1000;
const WARM_UP_CYCLES = 4;

/** Calls `onLine` with each line, up to the end of the input. */
type Reader = (port: number, onLine: (line: string) => void) => Promise<unknown>;

const readlineOn = (port: number) => createInterface({ input: connect(port, LOOPBACK), crlfDelay: Infinity });

const READERS: Record<string, Reader> = {
  async await(port, onLine) {
    const handle = await tcpConnect({ host: LOOPBACK, port });
    for (let line = await handle.readLine(); line !== null; line = await handle.readLine()) onLine(line);
  },
  async callback(port, onLine) {
    const handle = await tcpConnect({ host: LOOPBACK, port });
    return new Promise((resolve, reject) => {
      handle.readLine(function next(error, line) {
        if (error) return reject(error);
        if (line === null) return resolve(null);
        onLine(line);
        handle.readLine(next);
      });
    });
  },
  async 'for-await'(port, onLine) {
    for await (const line of readlineOn(port)) onLine(line);
  },
  event: (port, onLine) => once(readlineOn(port).on('line', onLine), 'close'),
};

async function readLines({ ascii, characters }: Numbers, count: number): Promise<Outcome> {
  const text = ascii ? 'GET /menu/creme-brulee 200 ' : 'GET /menu/crème-brûlée 200 ';
  const lineOf = (index: number) => `${String(index).padEnd(characters, text)}\n`;
  const block = Buffer.from(Array.from({ length: LINES_PER_WRITE }, (_, index) => lineOf(index)).join(''));
  // The sender is the same for all, and takes a few nanoseconds for each line.
  const server = createServer((socket) => {
    for (let sent = 0; sent < count; sent += LINES_PER_WRITE) socket.write(block);
    socket.end();
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const work = { lines: 0, characters: 0 };
  const onLine = (line: string): void => {
    work.lines++;
    work.characters += line.length;
  };
  const cpu = await cpuNanoseconds(() => READERS[variant]((server.address() as AddressInfo).port, onLine));
  server.close();
  return { work, metrics: { cpu: cpu / count } };
}

runProgram({
  async lines(parameters) {
    // The first end of an input makes V8 discard optimised code, so the warm-up has several connections.
    for (let i = 0; i < WARM_UP_CYCLES && parameters.warmup > 0; i++) {
      await readLines(parameters, parameters.warmup / WARM_UP_CYCLES);
    }
    return readLines(parameters, parameters.count);
  },
});
