// A Batch of node-ev/net with timeouts(), attached to Node's loop. Variants: `ring` and `plain` calls.
import { defaultLoop as loop, READ } from 'node-ev';
import { accept, Batch, type BatchSocket, listen, localAddress } from 'node-ev/net';
import { idleSocketsTask } from '../tasks/idle-sockets.js';
import { finish, nodeDriver, runProgram, variant } from '../tasks/program.js';
import { remoteTask } from '../tasks/remote.js';
import { READ_BYTES, type Sockets, serverTasks, TIMEOUT_SECONDS } from '../tasks/server.js';
import { LOOPBACK } from '../tasks/tcp.js';

const ioUring = variant === 'ring';
const batch = new Batch({ readSize: READ_BYTES, ioUring });
if (ioUring && !batch.ioUring) finish({ skipped: 'io_uring is not available' });

let onAnyTimeout = () => {};
const timeouts = loop.timeouts(() => onAnyTimeout());

const sockets: Sockets<BatchSocket> = {
  serve(fd, pair, onToken, onTimeout) {
    onAnyTimeout = onTimeout;
    timeouts.set(pair, TIMEOUT_SECONDS);
    batch.add(fd, {
      onData(buffer, offset, length) {
        timeouts.set(pair, TIMEOUT_SECONDS);
        for (let i = 0; i < length; i++) onToken(pair, buffer[offset + i]);
      },
    });
  },
  writer: (fd) => batch.add(fd),
  write: (socket, bytes) => socket.write(bytes),
};

function echoOn(fd: number): void {
  const onData = (buffer: Buffer, offset: number, length: number) =>
    length === 0 ? socket.close() : socket.write(buffer, offset, length);
  const socket: BatchSocket = batch.add(fd, { onData });
}

async function listenForEchoes(): Promise<number> {
  const listener = listen({ host: LOOPBACK });
  loop.io(listener, READ, () => {
    for (let fd = accept(listener); fd >= 0; fd = accept(listener)) echoOn(fd);
  });
  return localAddress(listener).port as number;
}

runProgram({
  ...serverTasks(nodeDriver, sockets),
  remote: remoteTask(listenForEchoes),
  'idle-sockets': idleSocketsTask((fd, onData) => batch.add(fd, { onData })),
});
