// An echo server and its clients in one process, over UDP. Variants: `dgram`, `attached` and `blocking`.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { run, break as stop } from 'node-ev';
import { udpSocket } from 'node-ev/net';
import { afterWarmUp, runProgram, variant } from '../tasks/program.js';
import { LOOPBACK } from '../tasks/tcp.js';

interface Client {
  send(message: Buffer): void;
  close(): void;
}

interface Udp {
  /** The server answers whoever has asked, as a real one does. It holds nothing open. */
  listen(): Promise<number>;
  connect(port: number, onAnswer: (message: Buffer) => void): Promise<Client>;
}

const ours: Udp = {
  async listen() {
    const server = udpSocket({ host: LOOPBACK }, (message, peer) => server.send(message, peer));
    return server.unref().address().port;
  },
  async connect(port, onAnswer) {
    const [socket, peer] = [udpSocket({ host: LOOPBACK }, onAnswer), { host: LOOPBACK, port }];
    return { send: (message) => socket.send(message, peer), close: () => socket.close() };
  },
};

/** At its fastest: the clients are connected, and the server's addresses pass no look-up and no tick. */
const nodes: Udp = {
  async listen() {
    const server = createSocket({ type: 'udp4', lookup: (host, _family, callback) => callback(null, host, 4) });
    server.on('message', (message, { port, address }) => server.send(message, port, address));
    await new Promise<void>((resolve) => server.bind(0, LOOPBACK, resolve));
    return server.unref().address().port;
  },
  async connect(port, onAnswer) {
    const socket = createSocket('udp4', onAnswer);
    socket.connect(port, LOOPBACK);
    await once(socket, 'connect');
    return socket;
  },
};

const udp = variant === 'dgram' ? nodes : ours;

runProgram({
  udp: (parameters) =>
    afterWarmUp(parameters, async (count) => {
      const request = Buffer.alloc(parameters.bytes);
      const port = await udp.listen();
      const clients: Client[] = [];
      let [asked, answers, bytes] = [0, 0, 0];
      let done = (): void => stop();
      const ask = (index: number): unknown => asked++ < count && clients[index].send(request);
      for (let index = 0; index < parameters.clients; index++) {
        clients[index] = await udp.connect(port, (message) => {
          bytes += message.length;
          if (++answers === count) done();
          else ask(index);
        });
      }
      const start = performance.now();
      for (let i = 0; i < parameters.inFlight; i++) ask(i % clients.length);
      if (variant === 'blocking') run();
      else await new Promise<void>((resolve) => (done = resolve));
      const time = ((performance.now() - start) * 1e6) / count;
      for (const client of clients) client.close();
      return { work: { answers, bytes }, metrics: { request: time } };
    }),
});
