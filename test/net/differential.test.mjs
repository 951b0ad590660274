// The same random scripts on `net.Socket` and on `Handle`.
import { describe, expect, test } from 'vitest';
import { expectNoLoss, playScripts } from '../support/socket-scripts.mjs';
import { hasTool, newCertificate } from '../support/streams.mjs';

describe.skipIf(!hasTool('openssl', 'version'))('never less than net.Socket (needs openssl)', () => {
  test.each(['plain', 'startTls', 'tls.connect'])('%s', { timeout: 3_000_000 }, async (transport) => {
    const certificate = newCertificate();
    const play = (kind) => playScripts(kind, transport, certificate);
    const [nodes, ...handles] = await Promise.all(['net', 'Handle', 'autocork'].map(play));
    nodes.forEach(expectNoLoss);
    for (const [index, ours] of handles.flatMap((results) => [...results.entries()])) {
      const { script, subject, peer } = ours;
      const message = JSON.stringify({ ours, node: nodes[index].subject });
      expectNoLoss(ours);
      expect(subject.received, message).toBeGreaterThanOrEqual(nodes[index].subject.received);
      if (!script.ending.includes('reset')) continue;
      expect(subject.hasFailed, message).toBe(true);
      // How much of its own buffer a TLSSocket gives out before an error is Node's to decide.
      if (transport !== 'tls.connect') expect(subject.received, message).toBe(peer.sent);
    }
  });
});
