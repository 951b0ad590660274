// `useLoop` on the servers that are built on `net.Server`, and under the frameworks that are built on those.
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import nodeNet from 'node:net';
import tls from 'node:tls';
import express from 'express';
import fastify from 'fastify';
import net from 'node-ev/net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { withStoppableClock } from '../support/preload.mjs';
import {
  destroyedAfterTest,
  event,
  HAS_IPV6,
  hasTool,
  LOOPBACK,
  newCertificate,
  readText,
  until,
} from '../support/streams.mjs';

const host = LOOPBACK;
const HAS_OPENSSL = hasTool('openssl', 'version');
const REQUEST = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';

async function serve(server) {
  onTestFinished(() => void server.close());
  await once(net.useLoop(server).listen(0, host), 'listening');
  return server.address().port;
}

const dial = (port) => destroyedAfterTest(nodeNet.connect(port, host));

async function get(options, client = http) {
  const [response] = await once(client.get({ host, agent: false, ...options }), 'response');
  return readText(response);
}

/** A handler's `answer` waits until `expectDrain` has begun to close the server and has let the loop turn. */
function newSlowRequest() {
  const log = [];
  let stage = 'not arrived';
  return {
    async answer({ socket }) {
      stage = 'in flight';
      await until(() => stage === 'released');
      log.push('answered');
      return socket.constructor.name;
    },
    async expectDrain(server, body, close = () => new Promise((resolve) => server.close(resolve))) {
      await until(() => stage === 'in flight');
      const closing = close().then(() => log.push('closed'));
      await until(() => !server.listening);
      await new Promise(setImmediate);
      stage = 'released';
      await Promise.all([closing, body]);
      expect(log).toEqual(['answered', 'closed']);
      return body;
    },
  };
}

describe('closing waits for a request in flight', () => {
  test('express', async () => {
    const { answer, expectDrain } = newSlowRequest();
    const server = http.createServer(express().get('/', async (req, res) => res.send(await answer(req))));
    expect(await expectDrain(server, get({ port: await serve(server) }))).toBe('Handle');
  });

  test.each([host, 'localhost'])('fastify on %s', async (name) => {
    const { answer, expectDrain } = newSlowRequest();
    const app = fastify().get('/', answer);
    net.useLoop(app.server);
    await app.listen({ host: name, port: 0 });
    const { address, port } = app.server.address();
    expect(await expectDrain(app.server, get({ host: address, port }), () => app.close())).toBe('Handle');
  });

  test.runIf(HAS_IPV6)(
    "fastify with two addresses for localhost, of which the second stays Node's (needs IPv6)",
    async () => {
      const addresses = [
        { address: host, family: 4 },
        { address: '::1', family: 6 },
      ];
      const { lookup } = dns;
      const mock = vi.spyOn(dns, 'lookup').mockImplementation((name, ...rest) => {
        if (name === 'localhost' && rest[0].all) process.nextTick(rest[1], null, addresses);
        else lookup(name === 'localhost' ? host : name, ...rest);
      });
      onTestFinished(() => mock.mockRestore());
      const { answer, expectDrain } = newSlowRequest();
      const app = fastify().get('/', answer);
      const arrivingAtSecond = new Promise((resolve) => app.get('/second', (_, reply) => resolve({ reply })));
      net.useLoop(app.server);
      await app.listen({ host: 'localhost', port: 0 });
      expect(app.addresses()).toHaveLength(2);
      const { port } = app.server.address();
      const secondBody = get({ host: '::1', port, path: '/second' });
      const { reply } = await arrivingAtSecond;
      expect(await expectDrain(app.server, get({ port }), () => app.close())).toBe('Handle');
      // Fastify never waits for its second server, but it lets a request there finish.
      reply.send(reply.raw.socket.constructor.name);
      expect(await secondBody).toBe('Socket');
      await expect(get({ host: '::1', port })).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    },
  );

  test.runIf(HAS_OPENSSL)('https (needs openssl)', async () => {
    const { key, cert } = newCertificate();
    const { answer, expectDrain } = newSlowRequest();
    const server = https.createServer({ key, cert }, async (req, res) => res.end(await answer(req)));
    const accepted = event(server, 'connection');
    const body = get({ port: await serve(server), ca: cert, servername: 'localhost' }, https);
    expect(await expectDrain(server, body)).toBe('TLSSocket');
    expect(await accepted).toBeInstanceOf(net.Handle);
  });

  test.runIf(HAS_OPENSSL)('tls (needs openssl)', async () => {
    const { key, cert } = newCertificate();
    const { answer, expectDrain } = newSlowRequest();
    const server = tls.createServer({ key, cert }, async (socket) => {
      socket.end(`${await answer({ socket })} from ${socket.remoteAddress}`);
    });
    const client = tls.connect({ host, port: await serve(server), ca: cert, servername: 'localhost' });
    expect(await expectDrain(server, readText(client))).toBe(`TLSSocket from ${host}`);
  });

  test.for(['http', 'https'])('http2 over %s', async (scheme, { skip }) => {
    skip(scheme === 'https' && !HAS_OPENSSL);
    const { key, cert } = scheme === 'https' ? newCertificate() : {};
    const { answer, expectDrain } = newSlowRequest();
    const server = scheme === 'https' ? http2.createSecureServer({ key, cert }) : http2.createServer();
    server.on('request', (req, res) => answer(req).then(() => res.end(req.socket.remoteAddress)));
    const accepted = event(server, 'connection');
    const session = http2.connect(`${scheme}://${host}:${await serve(server)}`, { ca: cert, servername: 'localhost' });
    const body = readText(destroyedAfterTest(session).request()).finally(() => session.close());
    expect(await expectDrain(server, body)).toBe(host);
    expect(await accepted).toBeInstanceOf(net.Handle);
  });
});

describe('http', () => {
  test('closeIdleConnections spares a request in flight, and closeAllConnections does not', async () => {
    const server = http.createServer();
    const port = await serve(server);
    const [idle, busy] = [dial(port), dial(port)];
    idle.write(REQUEST);
    const [{ socket: idleHandle }, response] = await once(server, 'request');
    response.end();
    await once(idle, 'data');
    busy.write(REQUEST);
    const [{ socket: busyHandle }] = await once(server, 'request');
    server.closeIdleConnections();
    expect([idleHandle.destroyed, busyHandle.destroyed]).toEqual([true, false]);
    server.closeAllConnections();
    expect(await readText(busy)).toBe('');
  });

  test.each([
    ['headersTimeout', 'GET / HTTP/1.1\r\n'],
    ['requestTimeout', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n'],
  ])('%s ends a request that stalls', async (name, start) => {
    const client = dial(await serve(http.createServer({ [name]: 20, connectionsCheckingInterval: 5 }, () => {})));
    client.write(start);
    expect(await readText(client)).toMatch(/^HTTP\/1.1 408/);
  });

  test('timeout closes a silent connection', async () => {
    expect(await readText(dial(await serve(http.createServer().setTimeout(10))))).toBe('');
  });

  test('keepAliveTimeout starts after a response', async () => {
    const server = http.createServer({ keepAliveTimeout: 60_000 }, (_, response) => response.end());
    const accepted = event(server, 'connection');
    const client = dial(await serve(server));
    client.write(REQUEST);
    await once(client, 'data');
    expect((await accepted).timeout).toBeGreaterThanOrEqual(60_000);
  });

  test.for([false, true])('a request is accepted and answered with no tick, autocork %s', async (autocork, context) => {
    const main = async ({ ev, net, report, input }) => {
      const server = require('node:http').createServer((request, response) => response.end(`${request.url} is well`));
      net.useLoop(server, { priority: 2, autocork: input }).listen(0, '127.0.0.1');
      await require('node:events').once(server, 'listening');
      let ticks = 0;
      process.nextTick(() => ticks++);
      // A long run would do the ticks of handles itself. While the clock stands still, no run becomes long.
      process.env.CLOCK_STOPPED_AT = process.hrtime.bigint();
      net.tcpConnect({ host: '127.0.0.1', port: server.address().port }, (_, client) => {
        client.write('GET /health HTTP/1.1\r\nHost: a\r\n\r\n');
        client.on('data', (bytes) => {
          report({ body: String(bytes).split('\r\n\r\n')[1], ticks });
          client.destroy();
          ev.break();
        });
      });
      ev.run();
      process.env.CLOCK_STOPPED_AT = '';
      server.close();
    };
    const env = withStoppableClock(context);
    expect(await isolated(main, { input: autocork, env })).toEqual([{ body: '/health is well', ticks: 0 }]);
  });

  test('an urgent server answers from the middle of a block of promise continuations', async () => {
    const main = async ({ ev, net, report }) => {
      Object.assign(ev.defaultLoop, { preemptInterval: 0.0005, preemptPromises: true });
      const server = require('node:http').createServer((_, response) => response.end('well'));
      net.useLoop(server, { priority: 2 }).listen(0, '127.0.0.1');
      await require('node:events').once(server, 'listening');
      let ticks = 0;
      process.nextTick(() => ticks++);
      const client = net.connect({ port: server.address().port });
      const request = Buffer.from('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
      while (net.write(client, request) < 0) await null;
      const buffer = Buffer.alloc(1024);
      let count = -1;
      while (count < 0) count = await net.read(client, buffer);
      report({ body: buffer.toString('utf8', 0, count).split('\r\n\r\n')[1], ticks });
      net.close(client);
      server.close();
    };
    expect(await isolated(main)).toEqual([{ body: 'well', ticks: 0 }]);
  });
});
