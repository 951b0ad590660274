// What a Handle says of itself, beside what net.Socket says.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import nodeNet from 'node:net';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import {
  destroyedAfterTest,
  hasTool,
  LOOPBACK,
  newCertificate,
  newServer,
  newTcpPair,
  readText,
} from '../support/streams.mjs';

async function newNodeSocket() {
  const { port } = newServer((handle) => handle.on('error', () => {})).address();
  const socket = destroyedAfterTest(nodeNet.connect(port, LOOPBACK));
  await once(socket, 'connect');
  return socket;
}

test('localFamily, bufferSize, pending and a writable timeout', async () => {
  const observe = (socket) => {
    const seen = [];
    const look = () => seen.push([socket.bufferSize, socket.pending, socket.timeout]);
    seen.push(socket.localFamily);
    look();
    socket.cork();
    socket.write('12345');
    socket.timeout = 7;
    look();
    socket.setTimeout(9000).destroy();
    look();
    return seen;
  };
  const [handle] = await newTcpPair();
  expect(observe(handle)).toEqual(observe(await newNodeSocket()));
});

test.skipIf(!hasTool('perl'))("keep-alive probes are as Node's (needs perl)", async () => {
  const script =
    'open S, "<&=3"; print join " ", map { unpack "i", getsockopt S, IPPROTO_TCP, $_ } TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_KEEPCNT';
  const [handle] = await newTcpPair();
  const stdio = ['ignore', 'pipe', 'pipe', handle.setKeepAlive(true, 5000).fd];
  expect(String(spawnSync('perl', ['-MSocket=:all', '-e', script], { stdio }).stdout)).toBe('5 1 10');
});

describe.skipIf(!hasTool('openssl', 'version'))('addresses reach (needs openssl)', () => {
  const answer = ({ socket }, response) =>
    response.end(`${socket.remoteAddress} ${socket.remoteFamily} ${socket.remotePort > 0} ${socket.localPort}`);

  function serve(server) {
    return newServer((handle) => server.emit('connection', handle)).address().port;
  }

  test('https', async () => {
    const { key, cert } = newCertificate();
    const port = serve(https.createServer({ key, cert }, answer));
    const [response] = await once(
      https.get({ host: LOOPBACK, servername: 'localhost', port, ca: cert, agent: false }),
      'response',
    );
    expect(await readText(response)).toBe(`${LOOPBACK} IPv4 true ${port}`);
  });

  test.each(['http', 'https'])('HTTP/2 over %s', async (scheme) => {
    const { key, cert } = newCertificate();
    const server = scheme === 'http' ? http2.createServer(answer) : http2.createSecureServer({ key, cert }, answer);
    const port = serve(server.on('sessionError', () => {}));
    const client = destroyedAfterTest(
      http2.connect(`${scheme}://${LOOPBACK}:${port}`, { ca: cert, servername: 'localhost' }),
    );
    expect(await readText(client.on('error', () => {}).request())).toBe(`${LOOPBACK} IPv4 true ${port}`);
  });
});

const SETUP = 'ip link set lo up && ip address add fe80::1/64 dev lo nodad';
const canMakeNetwork = spawnSync('unshare', ['-Urn', 'sh', '-c', SETUP]).status === 0;

test.skipIf(!canMakeNetwork)('a link-local address keeps its zone (needs ip and a network namespace)', async () => {
  const reports = await isolated(
    async ({ net, report }) => {
      const server = net.tcpServer({ host: 'fe80::1%lo' }, (handle) => handle.end(`${handle.remoteAddress}\n`));
      for (const host of [server.address().host, 'fe80::1%1']) {
        const client = await net.tcpConnect({ host, port: server.address().port });
        report([client.localAddress, net.remoteAddress(client.fd).host, await client.readLine()]);
      }
      server.close();
    },
    { wrapper: ['unshare', '-Urn', 'sh', '-c', `${SETUP} && exec "$@"`, 'sh'] },
  );
  expect(reports).toEqual([1, 2].map(() => Array(3).fill('fe80::1%lo')));
});
