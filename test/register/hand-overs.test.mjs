// A socket that others come to use is left to libuv, in the middle of a connection too, and no byte is lost.
import { describe, expect, test } from 'vitest';
import { hasTool, newCertificate } from '../support/streams.mjs';
import { likeNode, run } from './support.mjs';

describe.skipIf(!hasTool('openssl', 'version'))('TLS (needs openssl)', () => {
  const certificate = () =>
    Object.fromEntries(Object.entries(newCertificate()).map(([name, pem]) => [name, String(pem)]));

  test('begins on a socket whose first record has been read', async () => {
    const main = async ({ collect, connect, input, once, report }) => {
      const tls = require('node:tls');
      const pairs = [await connect(), await connect()];
      for (const [near, far] of pairs) await (near.write('STARTTLS') && once(far, 'data'));
      const servers = pairs.map(([, far]) => far.pause());
      // The first to hear of its peer's hello starts TLS on both.
      const secured = new Promise((resolve) => {
        const onReadable = () => {
          for (const far of servers) far.off('readable', onReadable);
          resolve(servers.map((far) => new tls.TLSSocket(far, { isServer: true, ...input })));
        };
        for (const far of servers) far.on('readable', onReadable);
      });
      const clients = pairs.map(([socket]) => tls.connect({ socket, ca: input.cert, servername: 'localhost' }));
      for (const server of await secured) server.pipe(server);
      for (const client of clients) client.end(Buffer.alloc(300_000));
      report((await Promise.all(clients.map(collect))).map((bytes) => bytes.length));
    };
    expect(await likeNode(main, { input: certificate() })).toEqual([[300_000, 300_000]]);
  });

  test.each([
    ['small writes that wait', 100, 100],
    ['small writes that have no room', 15, 1000],
    ['a large write under way', 1, 300_000],
  ])('follows %s', async (_name, count, size) => {
    const main = async ({ collect, connect, input, report, shrinkBuffers, times, until }) => {
      const tls = require('node:tls');
      const [near, far] = await connect({ onServer: shrinkBuffers });
      times(input.count, () => far.write(Buffer.alloc(input.size, 'p')));
      new tls.TLSSocket(far, { isServer: true, key: input.key, cert: input.cert }).end('secret');
      let plain = '';
      near.on('data', (chunk) => {
        plain += chunk;
      });
      await until(() => plain.length >= input.count * input.size);
      const client = tls.connect({ socket: near.removeAllListeners('data'), ca: input.cert, servername: 'localhost' });
      report([plain.length, /^p*$/.test(plain), String(await collect(client))]);
      client.end();
    };
    expect(await run(main, { input: { ...certificate(), count, size } })).toEqual([[count * size, true, 'secret']]);
  });

  test('follows corked writes, which reach the socket only after it has been wrapped', async () => {
    const main = async ({ collect, connect, input, once, report, times }) => {
      const tls = require('node:tls');
      const [near, far] = await connect();
      times(5, () => far.write('p'));
      far.cork();
      times(5, () => far.write('p'));
      new tls.TLSSocket(far, { isServer: true, key: input.key, cert: input.cert }).end('secret');
      far.uncork();
      while (near.read(10) === null) await once(near, 'readable');
      const client = tls.connect({ socket: near, ca: input.cert, servername: 'localhost' });
      report(String(await collect(client)));
      client.end();
    };
    expect(await likeNode(main, { input: certificate() })).toEqual(['secret']);
  });

  test('runs through a tunnel of node:http, whose sockets a tracing library has wrapped', async () => {
    const main = async ({ collect, host, input, once, report, times }) => {
      const [http, tls] = [require('node:http'), require('node:tls')];
      const proxy = http.createServer().on('connect', (_request, socket) => {
        for (const part of ['HTTP/1.1', ' 200', ' OK', '\r\n\r\n']) socket.write(part);
        const secure = new tls.TLSSocket(socket, { isServer: true, ...input });
        secure.pipe(secure);
      });
      await once(proxy.listen(0, host), 'listening');
      const request = http.request({ host, port: proxy.address().port, method: 'CONNECT', path: 'localhost:443' });
      const [, socket] = await once(request.end(), 'connect');
      for (const name of ['on', 'prependListener']) socket[name] = socket[name].bind(socket);
      const client = tls.connect({ socket, ca: input.cert, servername: 'localhost' });
      times(1000, () => client.write(Buffer.alloc(1000)));
      report((await collect(client.end())).length);
      proxy.close();
    };
    expect(await likeNode(main, { input: certificate() })).toEqual([1_000_000]);
  });

  test('counts for nothing in status()', async () => {
    const main = async ({ host, input, once, report, status }) => {
      const https = require('node:https');
      const server = https.createServer(input, (_request, response) => response.end('hello')).listen(0, host);
      await once(server, 'listening');
      const options = { host, port: server.address().port, ca: input.cert, servername: 'localhost' };
      const [response] = await once(https.get(options), 'response');
      report([String(await once(response, 'data')), status()]);
      process.exit();
    };
    const unused = expect.objectContaining({ active: true, sockets: 0, bytesRead: 0, bytesWritten: 0 });
    expect(await run(main, { input: certificate() })).toEqual([['hello', unused]]);
  });
});

test('HTTP/2 begins after plain text in both directions', async () => {
  const [result] = await likeNode(async ({ collect, connect, once, report }) => {
    const http2 = require('node:http2');
    const [near, far] = await connect();
    await (near.write('switch') && once(far, 'data'));
    await (far.write('ok') && once(near, 'data'));
    const client = http2.connect('http://localhost', { createConnection: () => near });
    const request = client.request({ ':method': 'POST' }).end(Buffer.alloc(500_000));
    await once(far.pause(), 'readable');
    http2.createServer((request, response) => request.pipe(response)).emit('connection', far);
    report([(await collect(request)).length, near.bytesWritten > 500_000]);
    process.exit();
  });
  expect(result).toEqual([500_000, true]);
});

test("a socket with onread fills the program's buffer", async () => {
  const [sizes] = await likeNode(async ({ connect, once, report }) => {
    const sizes = [];
    const [near, far] = await connect({ onread: { buffer: Buffer.alloc(4), callback: (size) => sizes.push(size) } });
    far.end('0123456789');
    await once(near.resume(), 'end');
    report(sizes);
    near.end();
    far.resume();
  });
  expect(sizes).toEqual([4, 4, 2]);
});

test('a child that is given a socket as its input gets all that follows', async () => {
  const [text] = await likeNode(async ({ collect, connect, once, report }) => {
    const [near, far] = await connect();
    await (near.write('greeting') && once(far, 'data'));
    const child = require('node:child_process').spawn('cat', { stdio: [far, far] });
    far.destroy();
    near.end('for the child');
    report(String((await Promise.all([collect(near), once(child, 'exit')]))[0]));
  });
  expect(text).toBe('for the child');
});

const canTransfer = Number.parseInt(process.versions.node, 10) >= 26;
test.skipIf(!canTransfer)('a socket can be posted to a worker (needs Node 26)', async () => {
  const [text] = await likeNode(async ({ collect, connect, report }) => {
    const [near, far] = await connect();
    const source = "require('node:worker_threads').parentPort.once('message', (socket) => socket.pipe(socket))";
    new (require('node:worker_threads').Worker)(source, { eval: true }).postMessage(far, [far]);
    report(String(await collect(near.end('hello'))));
  });
  expect(text).toBe('hello');
});
