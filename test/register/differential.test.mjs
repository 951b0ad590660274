// The random scripts of test/net, on Node's sockets with the flag and without.
import { describe, expect, test } from 'vitest';
import { expectNoLoss, expectWholeCrowd, playScripts } from '../support/socket-scripts.mjs';
import { hasTool, newCertificate } from '../support/streams.mjs';
import { FLAG } from './support.mjs';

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

test('a crowd that talks both ways at once gets every byte, also when given back', { timeout: 3_000_000 }, async () => {
  await Promise.all(
    [{}, { NODE_EV_IO_URING: '' }].map((env) => expectWholeCrowd('net.Socket', { nodeArgs: FLAG, env })),
  );
});
