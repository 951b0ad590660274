// Streams of node-ev/net on the default loop, attached. Variants: `plain`, `autocork` and `spin`.
import { defaultLoop } from 'node-ev';
import { type Handle, tcpConnect, tcpServer } from 'node-ev/net';
import { httpTask } from '../tasks/http.js';
import { nodeDriver, runProgram, variant } from '../tasks/program.js';
import { remoteTask } from '../tasks/remote.js';
import { LOOPBACK, type Tcp, tcpTasks } from '../tasks/tcp.js';

const autocork = variant === 'autocork';
if (variant === 'spin') defaultLoop.spinTime = 0.0001;

async function listen(onHandle: (handle: Handle) => void): Promise<number> {
  return tcpServer({ host: LOOPBACK, autocork }, onHandle).address().port as number;
}

const tcp: Tcp<Handle> = {
  listen: () => listen((handle) => handle.on('data', (bytes) => handle.write(bytes))),
  async connect(port, onOpen, onData) {
    const handle = await tcpConnect({ host: LOOPBACK, port });
    onOpen(handle.on('data', (bytes) => onData(bytes.length, bytes)));
  },
  write: (handle, bytes) => handle.write(bytes),
  close: (handle) => handle.destroy(),
};

runProgram({
  ...tcpTasks(nodeDriver, tcp),
  remote: remoteTask(tcp.listen),
  http: httpTask((server) => listen((handle) => server.emit('connection', handle))),
});
