// The random scripts of test/net, on Node's sockets with the flag and without.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { launch } from '../support/isolated.mjs';
import { expectNoLoss, expectWholeCrowd, playScripts, SEED } from '../support/socket-scripts.mjs';
import { hasTool, newCertificate } from '../support/streams.mjs';
import { FLAG, RAW_KILL } from './support.mjs';

describe.skipIf(!hasTool('openssl', 'version'))('never less than without the flag (needs openssl)', () => {
  test.each(['plain', 'tls.connect'])('%s', { timeout: 3_000_000 }, async (transport) => {
    const certificate = newCertificate();
    const [nodes, ours] = await Promise.all([[], FLAG].map((args) => playScripts('net', transport, certificate, args)));
    for (const [index, result] of ours.entries()) {
      const message = JSON.stringify({ ours: result, node: nodes[index].subject });
      expectNoLoss(result);
      expect(result.subject.received, message).toBeGreaterThanOrEqual(nodes[index].subject.received);
    }
  });
});

test('a crowd that talks both ways at once gets every byte, also when let go of', { timeout: 3_000_000 }, async () => {
  await expectWholeCrowd('net.Socket', { nodeArgs: FLAG });
});

/** Takes `steps` answers from the server, and gives a hash of all that it sends until it is gone. */
function follow(port, number, steps) {
  const socket = net.connect({ port, host: '127.0.0.1', noDelay: true });
  const hash = createHash('sha1');
  let stepsLeft = steps;
  const isThrough = new Promise((resolve) => {
    socket.on('data', (bytes) => {
      hash.update(bytes);
      if (!bytes.includes('.')) return;
      if (stepsLeft-- === 0 || bytes.includes('heir')) resolve();
      else socket.write('?');
    });
  });
  socket.write(`${number}`);
  return { isThrough, digest: once(socket, 'close').then(() => hash.digest('hex')) };
}

async function playBusyServer(flag, signal) {
  const args = [...RAW_KILL, ...flag, 'test/register/programs/busy-server.cjs', `${SEED}`, signal];
  const { child, finished } = launch(process.execPath, args, { timeout: process.env.NODE_EV_FUZZ ? 500_000 : 45_000 });
  const port = Number(await once(child.stdout, 'data'));
  const clients = Array.from({ length: 300 }, (_, number) => follow(port, number, process.env.NODE_EV_FUZZ ? 200 : 10));
  await Promise.race([Promise.all(clients.map(({ isThrough }) => isThrough)), finished]);
  child.stdin.end();
  const { code, signal: ending, stderr } = await finished;
  return { code, ending, stderr, digests: await Promise.all(clients.map(({ digest }) => digest)) };
}

test.each(['SIGTERM', 'SIGHUP'])(
  'hundreds of busy sockets get the same bytes through stalls, hand-overs and %s',
  { timeout: 600_000 },
  async (signal) => {
    const [nodes, ours] = await Promise.all([[], FLAG].map((flag) => playBusyServer(flag, signal)));
    expect(nodes).toMatchObject({ ending: signal, stderr: '' });
    expect(ours).toEqual(nodes);
  },
);
