// What the contenders that use io watchers share.
import { defaultLoop, type Loop, READ, RUN_NOWAIT } from 'node-ev';
import * as net from 'node-ev/net';
import type { Driver } from '../tasks/program.js';
import { READ_BYTES, type Sockets, TIMEOUT_SECONDS } from '../tasks/server.js';

const { read, write } = net;

export const blockingDriver: Driver = {
  async until(start) {
    start(() => defaultLoop.break());
    defaultLoop.run();
  },
  turn: async () => defaultLoop.run(RUN_NOWAIT),
};

export function socketsOn(loop: Loop): Sockets<number> {
  const input = Buffer.alloc(READ_BYTES);
  return {
    serve(fd, pair, onToken, onTimeout) {
      const timeout = loop.timer(TIMEOUT_SECONDS, TIMEOUT_SECONDS, onTimeout);
      loop.io(fd, READ, () => {
        const length = read(fd, input);
        timeout.again();
        for (let i = 0; i < length; i++) onToken(pair, input[i]);
      });
    },
    writer: (fd) => fd,
    write: (fd, bytes) => write(fd, bytes),
  };
}
