// A health check, over a new connection each time, to the port that is its argument. Each line of its input gives the
// `seconds` to go on for and the `pause` between two checks, and is answered with their median time in µs.
import { type IoWatcher, io, READ, run, sleep, WRITE } from 'node-ev';
import * as net from 'node-ev/net';
import { quantile } from '../harness/statistics.js';
import { answerLines } from './load.js';

const port = Number(process.argv[2]);
const REQUEST = Buffer.from('GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
const input = Buffer.alloc(4096);

function waitFor(fd: number, events: number): void {
  io(fd, events, (watcher: IoWatcher) => watcher.stop());
  run();
}

function check(): number {
  const start = performance.now();
  const fd = net.connect({ host: '127.0.0.1', port });
  waitFor(fd, WRITE);
  net.finishConnect(fd);
  net.write(fd, REQUEST);
  waitFor(fd, READ);
  const answer = input.toString('latin1', 0, net.read(fd, input));
  const microseconds = (performance.now() - start) * 1000;
  net.close(fd);
  if (!/^HTTP\/1.1 200 .*ok$/s.test(answer)) throw new Error(`Unexpected response: ${answer}`);
  return microseconds;
}

answerLines(({ seconds, pause }) => {
  const end = performance.now() + seconds * 1000;
  const times: number[] = [];
  do {
    // First, so that the flood has begun.
    sleep(pause);
    times.push(check());
  } while (performance.now() < end);
  return quantile(times, 0.5);
});
