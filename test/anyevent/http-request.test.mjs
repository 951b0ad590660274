import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { pipeline, Readable } from 'node:stream';
import * as ae from 'node-ev/anyevent';
import { describe, expect, onTestFinished, test } from 'vitest';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { destroyedAfterTest, hasTool, newCertificate, newRefusingPort } from '../support/streams.mjs';
import { inWay, WAYS } from './ways.mjs';

const HAS_OPENSSL = hasTool('openssl', 'version');
const MEBIBYTE = Buffer.alloc(1 << 20, 'x');
const held = [];
/** Of the latest stream: how much the kernel has taken, and whether it is over. */
let stream;

const ROUTES = {
  async echo(request, response) {
    const body = Buffer.concat(await request.toArray());
    response.writeHead(201, { 'X-Seen': `${request.method} ${request.headers['x-mine']}` }).end(body);
  },
  moved: (_, response) => response.writeHead(302, { location: '/echo' }).end(),
  // Nobody is answered until a hundred are waiting.
  crowd(_, response, number) {
    if (held.push(() => response.end(number)) === 100) for (const answer of held.splice(0)) answer();
  },
  silent() {},
  stalled: (_, response) => response.write('half'),
  cut: (_, response) => response.writeHead(200, { 'content-length': 99 }).write('half', () => response.destroy()),
  huge: (_, response) => response.writeHead(200, { 'content-length': 2 ** 31 }).write('x'),
  stream(_, response, count) {
    const chunks = Readable.from(Array(Number(count)).fill(MEBIBYTE), { highWaterMark: 1 });
    stream = { socket: response.socket, closed: new Promise((resolve) => pipeline(chunks, response, resolve)) };
  },
  sent: (_, response) => response.end(String(stream.socket.bytesWritten)),
  closed: async (_, response) => response.end(String((await stream.closed)?.code)),
};

function route(request, response) {
  const [, name, argument] = request.url.split('/');
  ROUTES[name](request, response, argument);
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

/** The options for a program that is to use the servers. */
async function serve({ isTrusted = false } = {}) {
  const { key, cert, file } = newCertificate();
  const input = {
    plain: `http://127.0.0.1:${await listen(http.createServer(route))}`,
    secure: `https://localhost:${await listen(https.createServer({ key, cert }, route))}`,
    refusing: `http://localhost:${await newRefusingPort()}`,
  };
  return { input, env: isTrusted ? { NODE_EXTRA_CA_CERTS: file } : {} };
}

describe.skipIf(!HAS_OPENSSL).each(WAYS)('httpRequest on the %s model, through %s (needs openssl)', (...way) => {
  test('sends and gets headers and bodies, over TLS too, a hundred at once', async () => {
    const main = async ({ ae, get, input: { plain, secure } }) => {
      const show = ({ status, headers, body }) => [
        status,
        headers['x-seen'] ?? headers.location,
        Buffer.isBuffer(body) && String(body),
      ];
      const headers = { 'X-Mine': 'yes', absent: undefined };
      const crowd = Array.from({ length: 100 }, (_, n) => ae.httpRequest(`${plain}/crowd/${n}`));
      const results = [
        show(await get(ae.httpRequest(`${plain}/echo`, { method: 'DELETE', headers, body: 'é' }))),
        show(await get(ae.httpRequest(new URL(`${secure}/echo`), { method: 'PUT', body: Buffer.from('bytes') }))),
        show(await get(ae.httpRequest(`${plain}/moved`))),
      ];
      for (const [n, each] of crowd.entries()) if (String((await get(each)).body) !== String(n)) results.push(n);
      return results;
    };
    expect(await inWay(way, main, await serve({ isTrusted: true }))).toEqual([
      [201, 'DELETE yes', 'é'],
      [201, 'PUT undefined', 'bytes'],
      [302, '/echo', ''],
    ]);
  });

  test('croaks on each kind of failure, and then holds nothing open', async () => {
    const main = async ({ ae, get, input: { plain, secure, refusing } }) => {
      const aborter = new AbortController();
      const requests = [
        () => ae.httpRequest(`${plain}/silent`, { timeout: 0.02 }),
        () => ae.httpRequest(`${plain}/stalled`, { timeout: 0.02 }),
        () => ae.httpRequest(`${plain}/stalled`, { signal: aborter.signal, onBody: () => aborter.abort() }),
        () => ae.httpRequest(`${plain}/silent`, { signal: aborter.signal }),
        () => ae.httpRequest(`${plain}/stalled`, { onBody: () => Buffer.alloc(-1) }),
        () => ae.httpRequest(refusing),
        () => ae.httpRequest(`${secure}/echo`),
        () => ae.httpRequest(`${plain}/cut`),
        () => ae.httpRequest(`${plain}/huge`),
      ];
      const codes = [];
      for (const request of requests) {
        const error = await get(request());
        codes.push(error instanceof Error && error.message !== '' && error.code);
      }
      return codes;
    };
    expect(await inWay(way, main, await serve())).toEqual([
      ...['ETIMEDOUT', 'ETIMEDOUT', 'ABORT_ERR', 'ABORT_ERR', 'ERR_OUT_OF_RANGE'],
      ...['ECONNREFUSED', 'DEPTH_ZERO_SELF_SIGNED_CERT', 'ECONNRESET', 'ERR_EV_LIMIT'],
    ]);
  });

  test('holds the server back while onBody waits, and hangs up for false', async () => {
    const main = async ({ ae, get, input: { plain } }) => {
      const [first, verdict] = [ae.condvar(), ae.condvar()];
      let calls = 0;
      const onBody = (_, head) => first.send(head.status + calls++) ?? verdict;
      const request = ae.httpRequest(`${plain}/stream/1024`, { onBody });
      const status = await get(first);
      let [before, sent] = [-1, 0];
      while (sent !== before) [before, sent] = [sent, Number((await get(ae.httpRequest(`${plain}/sent`))).body)];
      verdict.send(false);
      const { body } = await get(request);
      return [status, calls, sent < 64 << 20, body.length, String((await get(ae.httpRequest(`${plain}/closed`))).body)];
    };
    expect(await inWay(way, main, await serve())).toEqual([200, 1, true, 0, 'ERR_STREAM_PREMATURE_CLOSE']);
  });
});

test.skipIf(!HAS_OPENSSL).each([WAYS[0], WAYS[3]])(
  'on the %s model, through %s, a gigabyte streams in flat memory (needs openssl)',
  async (...way) => {
    const main = async ({ ae, get, input: { plain } }) => {
      let size = 0;
      const onBody = ({ length }) => {
        size += length;
      };
      await get(ae.httpRequest(`${plain}/stream/1024`, { onBody }));
      return [size, process.resourceUsage().maxRSS < 400_000];
    };
    expect(await inWay(way, main, await serve())).toEqual([2 ** 30, true]);
  },
);

test('a large upload arrives whole, and one that stalls, or a TLS handshake, times out', async () => {
  const port = await listen(http.createServer(route));
  const body = Buffer.alloc((1 << 20) + 1, 'abc');
  expect((await ae.httpRequest(`http://127.0.0.1:${port}/echo`, { method: 'PUT', body })).body.equals(body)).toBe(true);
  const deaf = net.createServer({ pauseOnConnect: true }, (socket) => void destroyedAfterTest(socket));
  await once(deaf.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void deaf.close());
  for (const protocol of ['http', 'https']) {
    const options = { method: 'PUT', body: Buffer.alloc(16 << 20), timeout: 0.05 };
    const request = ae.httpRequest(`${protocol}://127.0.0.1:${deaf.address().port}/`, options);
    expect(await request.catch(({ code }) => code)).toBe('ETIMEDOUT');
  }
});

test('bad input throws at once', () => {
  const request = (options) => () => ae.httpRequest('http://127.0.0.1:1/', options);
  expect(() => ae.httpRequest('file:///etc/hosts')).toThrow(outOfRange('url'));
  expect(() => ae.httpRequest()).toThrow(wrongType('url'));
  expect(request({ method: 'GET /x HTTP/1.1' })).toThrow(outOfRange('method'));
  expect(request({ headers: { a: 'b\r\nc: d' } })).toThrow(expect.objectContaining({ code: 'ERR_INVALID_CHAR' }));
  expect(request({ headers: new Headers({ a: 'b' }) })).toThrow(wrongType('headers'));
  expect(request({ body: {} })).toThrow(wrongType('body'));
  expect(request({ timeout: -1 })).toThrow(outOfRange('timeout'));
  expect(request({ onBody: true })).toThrow(wrongType('onBody'));
});
