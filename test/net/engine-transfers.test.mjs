import { randomBytes } from 'node:crypto';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { preloading } from '../support/preload.mjs';
import { BACKENDS } from '../support/resources.mjs';
import { expectWholeCrowd } from '../support/socket-scripts.mjs';
import { FACES, newConnection, newFace, readNow } from './engine-support.mjs';

/**
 * Clients of Node's own send noise over TCP, in pieces of `sizes`, to a face that echoes it and now and then pauses.
 * Reports for each backend how many got theirs back whole.
 */
async function echoNoise({ ev, net, report, input: { face, backends, clients, sizes, rounds } }) {
  const { once } = require('node:events');
  const noise = require('node:crypto')
    .createHash('shake256', { outputLength: 5 << 20 })
    .digest();
  let state = 1;
  const below = (limit) => {
    state = (state * 48271) % 0x7fffffff;
    return state % limit;
  };

  function serve(open, fd) {
    net.setOption(fd, 'TCP_NODELAY', 1);
    const onData = (bytes) => {
      const hasRoom = socket.write(Buffer.from(bytes));
      if (hasRoom && below(20) > 0) return;
      socket.pause();
      if (hasRoom) setImmediate(() => socket.resume());
    };
    const socket = open(fd, { onData, onDrain: () => socket.resume(), onEnd: () => socket.close() });
  }

  async function talk(address) {
    const client = require('node:net').connect({ ...address, noDelay: true });
    const [sent, echoed] = [[], []];
    let owed = 0;
    const speak = () => {
      if (sent.length === rounds) return void client.end();
      owed = sizes[below(sizes.length)];
      const start = below(noise.length - owed);
      sent.push(noise.subarray(start, start + owed));
      client.write(sent.at(-1));
    };
    client.on('connect', speak).on('data', (bytes) => {
      echoed.push(bytes);
      owed -= bytes.length;
      if (owed === 0) speak();
    });
    await once(client, 'close');
    return sent.length === rounds && Buffer.concat(echoed).equals(Buffer.concat(sent));
  }

  for (const [backend, flags] of backends) {
    const loop = new ev.Loop(flags);
    const open = require('./test/net/programs/faces.cjs')[face](loop);
    const listener = net.listen({ host: '127.0.0.1', port: 0 });
    const { host, port } = net.localAddress(listener);
    loop.io(listener, ev.READ, () => {
      for (let fd = net.accept(listener); fd >= 0; fd = net.accept(listener)) serve(open, fd);
    });
    loop.attach();
    const outcomes = await Promise.all(Array.from({ length: clients }, () => talk({ host, port })));
    report([backend, outcomes.filter(Boolean).length]);
    loop.destroy();
    net.close(listener);
  }
}

async function expectWhole(input, env) {
  const reports = await isolated(echoNoise, { input: { ...input, backends: BACKENDS }, env });
  expect(reports).toEqual(BACKENDS.map(([backend]) => [backend, input.clients]));
}

/** Around the sizes at which the engine changes its way of reading or writing. */
const MIXED = { clients: 16, rounds: 40, sizes: [...Array(24).fill(50), 2047, 2048, 2049, 16_384, 32_768, 70_000] };

test.each(FACES)('%s: large transfers arrive whole on every backend', async (face) => {
  await expectWhole({ face, clients: 2, rounds: 1, sizes: [4 << 20] });
});

test.each(FACES)('%s: so do small and large ones in turn', async (face) => {
  await expectWhole({ face, ...MIXED });
});

test.each(FACES)('%s: input keeps its order when it floods the ring while a backlog moves', (face) => {
  const { loop, open } = newFace(face);
  const connections = Array.from({ length: 8 }, () => {
    const { fd, peer } = newConnection();
    const chunks = [];
    open(fd, { onData: (bytes) => chunks.push(Buffer.from(bytes)) }).write(Buffer.alloc(1 << 20));
    return { peer, sent: randomBytes(100_000), received: () => Buffer.concat(chunks) };
  });
  loop.run(ev.RUN_NOWAIT);

  // The sockets are queued as writable, and their input comes before they are served.
  for (const { peer } of connections) readNow(peer);
  const flood = (watcher) => {
    watcher.stop();
    for (const { peer, sent } of connections) expect(net.write(peer, sent)).toBe(sent.length);
  };
  loop.check(flood, { priority: ev.MAXPRI });
  while (connections.some(({ sent, received }) => received().length < sent.length)) loop.run(ev.RUN_ONCE);
  expect(connections.map(({ sent, received }) => received().equals(sent))).toEqual(Array(8).fill(true));
});

test.each(FACES)('%s: a crowd that talks both ways at once gets every byte', { timeout: 3_000_000 }, async (face) => {
  await expectWholeCrowd(face);
});

test('what a receive of the ring misses, as on some kernels, a plain read finds', async (context) => {
  const [{ hasRing, lengths, iterations }] = await isolated(
    ({ ev, net, report }) => {
      const [fd, peer] = net.socketpair();
      const batch = new net.Batch();
      const lengths = [];
      batch.add(fd, { onData: (_bytes, _offset, length) => lengths.push(length) });
      ev.run(ev.RUN_NOWAIT);
      net.write(peer, Buffer.from('abc'));
      net.close(peer);
      let iterations = 0;
      for (; lengths.length < 2 && iterations < 100; iterations++) ev.run(ev.RUN_ONCE);
      report({ hasRing: batch.ioUring, lengths, iterations });
      batch.close();
    },
    { env: preloading('deaf-receive', context) },
  );
  context.skip(!hasRing, 'there is no ring');
  expect(lengths).toEqual([3, 0]);
  expect(iterations, 'the receive was deaf').toBeGreaterThan(2);
});
