// The server task through a Batch of node-ev/net, attached to Node's loop.
import { defaultLoop as loop } from 'node-ev';
import { Batch, type BatchSocket } from 'node-ev/net';
import { finish, nodeDriver, runProgram } from '../tasks/program.js';
import { READ_BYTES, type Sockets, serverTasks, TIMEOUT_SECONDS } from '../tasks/server.js';

const batch = new Batch({ readSize: READ_BYTES });
if (!batch.ioUring) finish({ skipped: 'io_uring is not available' });

const sockets: Sockets<BatchSocket> = {
  serve(fd, pair, onToken, onTimeout) {
    const timeout = loop.timer(TIMEOUT_SECONDS, TIMEOUT_SECONDS, onTimeout);
    batch.add(fd, {
      onData(buffer, offset, length) {
        timeout.again();
        for (let i = 0; i < length; i++) onToken(pair, buffer[offset + i]);
      },
    });
  },
  writer: (fd) => batch.add(fd),
  write: (socket, bytes) => socket.write(bytes),
};

runProgram(serverTasks(nodeDriver, sockets));
