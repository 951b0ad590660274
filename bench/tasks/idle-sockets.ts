import { socketpair, write } from 'node-ev/net';
import { memoryMeter } from './meters.js';
import { nodeDriver, type Task } from './program.js';

/** `serve` takes a descriptor over, and calls back when it has read something. */
export function idleSocketsTask(serve: (fd: number, onData: () => void) => unknown): Task {
  const BYTE = Buffer.of(1);
  let unread = 0;
  let onAllRead = () => {};
  const onData = () => --unread === 0 && onAllRead();

  function greet(pairs: number[][]): Promise<void> {
    unread = pairs.length;
    for (const [, peer] of pairs) write(peer, BYTE);
    return nodeDriver.until((done) => {
      onAllRead = done;
    });
  }

  return async ({ count }) => {
    // First, so that compiled code and the buffers that all connections share do not count.
    const early = Array.from({ length: Math.ceil(count / 100) }, socketpair);
    const connections = early.map(([fd]) => serve(fd, onData)).concat(new Array(count).fill(null));
    for (let round = 0; round < 200; round++) await greet(early);

    const pairs = Array.from({ length: count }, socketpair);
    const growth = await memoryMeter();
    for (let i = 0; i < count; i++) connections[early.length + i] = serve(pairs[i][0], onData);
    await greet(pairs);
    const memory = (await growth()) / count;
    return { work: { connections: connections.length - early.length }, metrics: { memory } };
  };
}
