// Two UDP sockets of one process that keep datagrams going between them. Variants: `dgram`, `attached`, `blocking`.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { run, break as stop } from 'node-ev';
import { udpSocket } from 'node-ev/net';
import { afterWarmUp, runProgram, variant } from '../tasks/program.js';
import { LOOPBACK } from '../tasks/tcp.js';

interface Sockets {
  send(message: Buffer): void;
  close(): void;
}

/** Each server answers whoever has asked, as a real one does. */
function openOurs(onAnswer: (message: Buffer) => void): Sockets {
  const server = udpSocket({ host: LOOPBACK }, (message, peer) => server.send(message, peer));
  const client = udpSocket({ host: LOOPBACK }, onAnswer);
  const address = server.address();
  return {
    send: (message) => client.send(message, address),
    close() {
      for (const socket of [client, server]) socket.close();
    },
  };
}

/** At its fastest: the client is connected, and the server's addresses pass no look-up and no tick. */
async function openNodes(onAnswer: (message: Buffer) => void): Promise<Sockets> {
  const server = createSocket({ type: 'udp4', lookup: (host, _family, callback) => callback(null, host, 4) });
  server.on('message', (message, { port, address }) => server.send(message, port, address));
  const client = createSocket('udp4', onAnswer);
  await new Promise<void>((resolve) => server.bind(0, LOOPBACK, resolve));
  client.connect(server.address().port, LOOPBACK);
  await once(client, 'connect');
  return {
    send: (message) => client.send(message),
    close() {
      for (const socket of [client, server]) socket.close();
    },
  };
}

runProgram({
  udp: (parameters) =>
    afterWarmUp(parameters, async (count) => {
      const request = Buffer.alloc(parameters.bytes);
      let [asked, answers, bytes] = [0, 0, 0];
      let done = (): void => stop();
      const ask = (): unknown => asked++ < count && sockets.send(request);
      const sockets = await (variant === 'dgram' ? openNodes : openOurs)((message) => {
        bytes += message.length;
        if (++answers === count) done();
        else ask();
      });
      const start = performance.now();
      for (let i = 0; i < parameters.inFlight; i++) ask();
      if (variant === 'blocking') run();
      else await new Promise<void>((resolve) => (done = resolve));
      const time = ((performance.now() - start) * 1e6) / count;
      sockets.close();
      return { work: { answers, bytes }, metrics: { request: time } };
    }),
});
