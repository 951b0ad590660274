import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import tls from 'node:tls';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { isolated, launch } from '../support/isolated.mjs';
import { destroyedAfterTest, hasTool, LOOPBACK, newCertificate, newServer, readAll } from '../support/streams.mjs';

const HAS_OPENSSL = hasTool('openssl', 'version');
const HAS_CURL = hasTool('curl');

/** Has one of Node's servers take its connections from a `tcpServer`. */
function serve(server) {
  const handles = [];
  const { port } = newServer((handle) => {
    handles.push(handle);
    server.emit('connection', handle);
  }).address();
  return { port, handles };
}

/** An agent whose sockets are handles, or what `wrap` makes of them. */
function newAgent(Agent, wrap = (handle) => handle) {
  const agent = destroyedAfterTest(new Agent({ keepAlive: true, maxSockets: 1 }));
  agent.createConnection = ({ port }, callback) => {
    net.tcpConnect({ host: LOOPBACK, port: Number(port) }).then((handle) => callback(null, wrap(handle)), callback);
  };
  return agent;
}

async function post(client, options, body) {
  const [response] = await once(client.request({ host: LOOPBACK, method: 'POST', ...options }).end(body), 'response');
  return readAll(response);
}

const echoBody = (request, response) => request.pipe(response);
const curl = (...args) => launch('curl', ['-q', '--silent', '--show-error', '--noproxy', '*', ...args]).finished;

describe('http', () => {
  test('server and client on handles reuse one connection for small and large bodies', async () => {
    const { port, handles } = serve(http.createServer(echoBody));
    const agent = newAgent(http.Agent);
    for (const size of [0, 10, 8 << 20, 10]) {
      const body = randomBytes(size);
      expect((await post(http, { port, agent }, body)).equals(body)).toBe(true);
    }
    expect(handles).toHaveLength(1);
  });

  test('pipelined requests are answered in order, and "Connection: close" closes', async () => {
    const { port } = serve(http.createServer((request, response) => response.end(`<${request.url}>`)));
    const client = await net.tcpConnect({ host: LOOPBACK, port });
    const paths = Array.from({ length: 300 }, (_, i) => `/${i}`);
    for (const path of paths) {
      client.write(`GET ${path} HTTP/1.1\r\nHost: a\r\n${path === paths.at(-1) ? 'Connection: close\r\n' : ''}\r\n`);
    }
    expect(String(await readAll(client)).match(/(?<=<).*?(?=>)/g)).toEqual(paths);
  });

  test("the server's keep-alive timeout closes an idle connection", async () => {
    const server = http.createServer({ keepAliveTimeout: 10, keepAliveTimeoutBuffer: 0 }, echoBody);
    const client = await net.tcpConnect({ host: LOOPBACK, port: serve(server).port });
    client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    expect(String(await readAll(client))).toMatch(/^HTTP\/1.1 200 OK.*keep-alive/s);
  });

  test("a request's timeout fires, and its abort reaches the server", async () => {
    const server = http.createServer();
    const request = http.get({ host: LOOPBACK, port: serve(server).port, agent: newAgent(http.Agent) });
    const [, response] = await once(server, 'request');
    await once(request.setTimeout(10), 'timeout');
    request.on('error', () => {}).destroy();
    await once(response, 'close');
    expect(response.writableFinished).toBe(false);
  });

  test.skipIf(!HAS_CURL)('curl is served (needs curl)', async () => {
    const { port, handles } = serve(http.createServer(({ socket }, response) => response.end(socket.remoteAddress)));
    const url = `http://${LOOPBACK}:${port}/`;
    expect(await curl(url, url)).toMatchObject({ code: 0, stdout: LOOPBACK + LOOPBACK });
    expect(handles).toHaveLength(1);
  });
});

describe.skipIf(!HAS_OPENSSL)('https (needs openssl)', () => {
  test('server and client on handles', async () => {
    const { key, cert } = newCertificate();
    const { port, handles } = serve(https.createServer({ key, cert }, echoBody));
    const agent = newAgent(https.Agent, (socket) => tls.connect({ socket, ca: cert, servername: 'localhost' }));
    for (const body of [randomBytes(10), randomBytes(2 << 20)]) {
      expect((await post(https, { port, agent }, body)).equals(body)).toBe(true);
    }
    expect(handles).toHaveLength(1);
  });

  test.skipIf(!HAS_CURL)('curl is served, by https and by http after startTls (needs curl)', async () => {
    const { key, cert, file } = newCertificate();
    const plain = http.createServer(echoBody);
    const upgrading = newServer(async (handle) => {
      plain.emit('connection', await handle.startTls({ isServer: true, key, cert }));
    });
    for (const { port } of [serve(https.createServer({ key, cert }, echoBody)), upgrading.address()]) {
      const result = await curl('--ipv4', '--cacert', file, '--data', 'secret', `https://localhost:${port}/`);
      expect(result).toMatchObject({ code: 0, stdout: 'secret' });
    }
  });
});

test('ws: messages both ways and a clean close', async () => {
  const server = http.createServer();
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)));
  const client = new WebSocket(`ws://${LOOPBACK}:${serve(server).port}`, { agent: newAgent(http.Agent) });
  const [[response]] = await Promise.all([once(client, 'upgrade'), once(client, 'open')]);
  expect(response.socket).toBeInstanceOf(net.Handle);
  for (const message of [Buffer.from('hello'), randomBytes(3 << 20)]) {
    client.send(message);
    expect((await once(client, 'message'))[0].equals(message)).toBe(true);
  }
  client.close(1000);
  expect((await once(client, 'close'))[0]).toBe(1000);
});

test('1 GiB passes a slow reader intact, in bounded memory', { timeout: 200_000 }, async () => {
  const main = async ({ net, report }) => {
    const { createHash, randomBytes } = require('node:crypto');
    const { pipeline } = require('node:stream/promises');
    const [sent, received] = [createHash('sha1'), createHash('sha1')];
    function* blocks() {
      const noise = randomBytes(1 << 18);
      for (let i = 0; i < 4096; i++) {
        const block = Buffer.from(noise);
        block.writeUInt32LE(i);
        sent.update(block);
        yield block;
      }
    }
    const server = net.tcpServer({ host: '127.0.0.1' }, (handle) => pipeline(blocks, handle));
    let [size, count, peak] = [0, 0, 0];
    for await (const chunk of await net.tcpConnect(server.address())) {
      received.update(chunk);
      size += chunk.length;
      if (++count % 64 !== 0) continue;
      peak = Math.max(peak, process.memoryUsage().arrayBuffers);
      await require('node:timers/promises').setTimeout(1);
    }
    server.close();
    report({ size, peak, digests: [sent.digest('hex'), received.digest('hex')] });
  };
  const [{ size, peak, digests }] = await isolated(main, { timeout: 180_000 });
  expect([size, digests[1]]).toEqual([2 ** 30, digests[0]]);
  expect(peak).toBeLessThan(256 << 20);
});
