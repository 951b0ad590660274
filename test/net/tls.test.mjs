import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import tls from 'node:tls';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  destroyedAfterTest,
  event,
  hasTool,
  LOOPBACK,
  newCertificate,
  newHandlePair,
  newServer,
  newTcpPair,
  readAll,
  readText,
  until,
} from '../support/streams.mjs';

async function secure(client, server) {
  const { key, cert } = newCertificate();
  await Promise.all([client.startTls({ ca: cert, host: 'localhost' }), server.startTls({ isServer: true, key, cert })]);
}

describe.skipIf(!hasTool('openssl', 'version'))('startTls (needs openssl)', () => {
  test('lines before and after the switch, even if the handshake has already arrived', async () => {
    const { key, cert } = newCertificate();
    const [client, server] = newHandlePair();
    client.write('STARTTLS\n');
    const started = client.startTls({ ca: cert });
    client.write('secret\n');
    await until(() => server.bytesRead > 'STARTTLS\n'.length);
    expect(await server.readLine()).toBe('STARTTLS');
    expect(await server.startTls({ isServer: true, key, cert })).toBe(server);
    expect(await server.readLine()).toBe('secret');
    expect((await started).tls.getPeerCertificate().subject.CN).toBe('localhost');
    server.end('bye\n');
    expect([await client.readLine(), await client.readLine()]).toEqual(['bye', null]);
    await until(() => client.closed && server.closed);
    expect([client.errored, server.errored]).toEqual([null, null]);
  });

  test('calls of drained() after end() share one listener', async () => {
    const [client, server] = newHandlePair();
    await secure(client, server);
    client.end(Buffer.alloc(1 << 20));
    const before = client.listenerCount('finish');
    const calls = Array.from({ length: 20 }, () => client.drained());
    expect(client.listenerCount('finish')).toBe(before + 1);
    server.resume();
    await Promise.all(calls);
  });

  test('writes still queued at the switch go out in the clear, once', async () => {
    const { key, cert } = newCertificate();
    const [client, server] = newHandlePair();
    client.write(Buffer.alloc(2 << 20));
    client.write('queued\n');
    const started = client.startTls({ ca: cert });
    client.end('secret');
    await server.readChunk(2 << 20);
    expect(await server.readLine()).toBe('queued');
    await Promise.all([started, server.startTls({ isServer: true, key, cert })]);
    expect(await readText(server)).toBe('secret');
  });

  test('clear text sent along with the command is never taken for secure input', async () => {
    const { key, cert } = newCertificate();
    const [client, server] = newHandlePair();
    client.write('STARTTLS\nnot encrypted\n');
    await server.readLine();
    const seen = [];
    server.on('data', (chunk) => seen.push(chunk));
    await expect(server.startTls({ isServer: true, key, cert })).rejects.toThrow(/SSL/);
    expect([seen, server.destroyed]).toEqual([[], true]);
  });

  test('a large transfer, with backpressure and half-close', async () => {
    const [client, server] = await newTcpPair({ allowHalfOpen: true });
    await secure(client, server);
    const sent = randomBytes(4 << 20);
    client.end(sent);
    await until(() => server.readableLength >= server.readableHighWaterMark);
    for (let i = 0; i < 200; i++) await new Promise(setImmediate);
    expect(server.bytesRead).toBeLessThan(1 << 20);
    expect((await readAll(server)).equals(sent)).toBe(true);
    server.end('received');
    expect(await readText(client)).toBe('received');
  });

  test("against Node's server, the name connected to is sent and verified", async () => {
    const { key, cert } = newCertificate();
    const server = tls.createServer({ key, cert }, (socket) =>
      socket.on('error', () => {}).end(`${socket.servername}`),
    );
    onTestFinished(() => void server.close());
    await once(server.listen(0, LOOPBACK), 'listening');
    const lookup = (_host, _options, callback) => callback(null, LOOPBACK);
    const start = async (host, options) => {
      const handle = await net.tcpConnect({ host, port: server.address().port, lookup });
      return destroyedAfterTest(handle).startTls(options);
    };
    expect(await readText(await start('localhost', { ca: cert }))).toBe('localhost');
    await expect(start('other.test', { ca: cert })).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
    await expect(start('localhost')).rejects.toMatchObject({ code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
  });

  test("Node's client is let in only with a trusted certificate", async () => {
    const [{ key, cert }, stranger] = [newCertificate(), newCertificate()];
    const outcome = (identity) =>
      new Promise((resolve) => {
        const options = { isServer: true, key, cert, ca: cert, requestCert: true };
        const server = newServer((handle) => resolve(handle.startTls(options)));
        const client = tls.connect({ ...server.address(), servername: 'localhost', ca: cert, ...identity });
        destroyedAfterTest(client).on('error', () => {});
      });
    expect((await outcome({ key, cert })).on('error', () => {}).tls.authorized).toBe(true);
    await expect(outcome(stranger)).rejects.toThrow();
    await expect(outcome({})).rejects.toThrow();
  });

  test('a peer that closes without waiting for our goodbye is no error', async () => {
    const [client, server] = newHandlePair({ allowHalfOpen: true });
    await secure(client, server);
    server.write('bye');
    server.destroySoon();
    const [text] = await Promise.all([readText(client), once(server, 'close')]);
    await once(client.end(), 'close');
    expect([text, client.errored]).toEqual(['bye', null]);
  });

  test('a reset after the handshake is an error', async () => {
    const [client, server] = await newTcpPair();
    await secure(client, server);
    client.resetAndDestroy();
    expect(await event(server, 'error')).toMatchObject({ code: expect.stringMatching(/ECONNRESET|EPIPE/) });
  });

  test('destroy fails a write that is under way', async () => {
    const [client, server] = newHandlePair();
    await secure(client, server);
    server.on('error', () => {});
    const written = new Promise((resolve) => client.write(Buffer.alloc(8 << 20), resolve));
    client.destroy();
    expect(await written).toBeInstanceOf(Error);
  });
});

test.each([
  ['ECONNRESET', (_, far) => far.end(), 0],
  ['ECANCELED', (near) => near.destroy(), 0],
  ['ETIMEDOUT', () => {}, 0.01],
])('a handshake cut short rejects with %s, and fails the writes behind it', async (code, interrupt, timeout) => {
  const [near, far] = newHandlePair({ timeout });
  const started = near.startTls();
  const written = new Promise((resolve) => near.write('secret', resolve));
  interrupt(near, far);
  await expect(started).rejects.toMatchObject({ code });
  expect(await written).toMatchObject({ code });
});

test('bad options leave the handle as it was, and the wrong moment is refused', async () => {
  const [near, far] = newHandlePair();
  await expect(near.startTls(null)).rejects.toThrow('"options"');
  for (const isServer of [true, false]) await expect(near.startTls({ isServer, key: 5 })).rejects.toThrow(TypeError);
  const line = near.readLine();
  await expect(near.startTls()).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
  far.write('plain\n');
  expect(await line).toBe('plain');
  near.startTls().catch(() => {});
  await expect(near.startTls()).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
  await expect(far.end().startTls()).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
});
