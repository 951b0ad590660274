// Where the sockets are: in a default loop on `select`, in one on the system's `best` backend, or `embedded`, in a loop
// on the best backend inside a default loop on select. Each variant ends in `-attached` or `-blocking`.
import {
  BACKEND_SELECT,
  defaultLoop,
  embeddableBackends,
  FLAG_NOENV,
  Loop,
  READ,
  RUN_NOWAIT,
  recommendedBackends,
} from 'node-ev';
import { read, write } from 'node-ev/net';
import { type Driver, nodeDriver, runProgram, variant } from '../tasks/program.js';
import { READ_BYTES, type Sockets, serverTasks, TIMEOUT_SECONDS } from '../tasks/server.js';

const [place, mode] = variant.split('-');
// On Linux that is epoll. macOS can embed only kqueue, which libev does not recommend there.
const best = embeddableBackends() & recommendedBackends() || embeddableBackends();
// The default loop reads this at its first use.
process.env.LIBEV_FLAGS = `${place === 'best' ? best : BACKEND_SELECT}`;
const loop = place === 'embedded' ? new Loop(best | FLAG_NOENV) : defaultLoop;
if (loop !== defaultLoop) defaultLoop.embed(loop);

const blockingDriver: Driver = {
  async until(start) {
    start(() => defaultLoop.break());
    defaultLoop.run();
  },
  turn: async () => defaultLoop.run(RUN_NOWAIT),
};

const input = Buffer.alloc(READ_BYTES);

const sockets: Sockets<number> = {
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

runProgram(serverTasks(mode === 'blocking' ? blockingDriver : nodeDriver, sockets));
