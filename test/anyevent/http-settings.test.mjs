// Each program changes a setting of Node's client, and then makes the same request with both clients.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasTool, newCertificate } from '../support/streams.mjs';
import { onModel } from './support.mjs';

const HAS_PROXIES = process.allowedNodeEnvironmentFlags.has('--use-env-proxy');

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

function answer({ socket, url }, response) {
  if (url === '/large') response.setHeader('large', 'x'.repeat(20_000));
  response.setHeader('connection', 'close').end(socket.getProtocol?.() ?? 'plain');
}

async function serve() {
  const { key, cert } = newCertificate();
  return {
    cert: String(cert),
    plain: `http://127.0.0.1:${await listen(http.createServer(answer))}`,
    secure: `https://localhost:${await listen(https.createServer({ key, cert }, answer))}`,
  };
}

/** Gives the body or the error's code if both clients agree, and otherwise both. */
async function askBoth(url) {
  const ours = require('node-ev/anyevent').httpRequest(url);
  const nodes = new Promise((resolve, reject) => {
    const client = require(url.startsWith('https') ? 'node:https' : 'node:http');
    // A resumed session would skip the check of the certificate.
    client.get(url, { session: null }, (response) => resolve(response.toArray())).on('error', reject);
  });
  const results = await Promise.all(
    [ours.then(({ body }) => body), nodes].map((each) => each.then(String, ({ code }) => code)),
  );
  return results[0] === results[1] ? results[0] : results;
}

const compare = (main, options) => onModel('ev', `({ input }) => (${main})(${askBoth}, input)`, options);
const UNTRUSTED = 'DEPTH_ZERO_SELF_SIGNED_CERT';

describe.skipIf(!hasTool('openssl', 'version'))("httpRequest has the settings of Node's client (needs openssl)", () => {
  test('the variable, the defaults of tls, the global agent and the flags', async () => {
    const main = async (ask, { plain, secure, cert }) => {
      const results = [await ask(secure)];
      delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;
      results.push(await ask(secure));
      require('node:https').globalAgent.options.ca = Buffer.from(cert);
      require('node:tls').DEFAULT_MAX_VERSION = 'TLSv1.2';
      results.push(await ask(secure));
      require('node:https').globalAgent = new (require('node:https').Agent)();
      return [...results, await ask(secure), await ask(`${plain}/large`)];
    };
    const options = { env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' }, nodeArgs: ['--max-http-header-size', '30000'] };
    const results = await compare(main, { ...options, input: await serve() });
    expect(results).toEqual(['TLSv1.3', UNTRUSTED, 'TLSv1.2', UNTRUSTED, 'plain']);
  });

  test.skipIf(!tls.setDefaultCACertificates)('the default authorities (needs a Node that can set them)', async () => {
    const main = async (ask, { secure, cert }) => {
      const results = [await ask(secure)];
      for (const list of [[cert], []]) {
        require('node:tls').setDefaultCACertificates(list);
        results.push(await ask(secure));
      }
      return results;
    };
    expect(await compare(main, { input: await serve() })).toEqual([UNTRUSTED, 'TLSv1.3', UNTRUSTED]);
  });

  test.skipIf(!HAS_PROXIES)('the proxy (needs a Node that has proxies)', async () => {
    const input = await serve();
    const tunnels = [];
    const proxy = http.createServer(({ headers }, response) => response.end(headers['proxy-authorization']));
    proxy.on('connect', ({ url }, client) => {
      const server = net.connect(new URL(input.secure).port, '127.0.0.1', () =>
        client.write('HTTP/1.1 200 OK\r\n\r\n'),
      );
      tunnels.push(url);
      for (const socket of [client, server]) socket.on('error', () => {});
      client.pipe(server).pipe(client);
    });
    const address = `http://me:p%40ss@127.0.0.1:${await listen(proxy)}`;
    const main = async (ask, { plain, secure, cert }) => {
      require('node:https').globalAgent.options.ca = cert;
      // Node has read them by now.
      process.env.http_proxy = process.env.https_proxy = '';
      return [await ask(plain), await ask(secure)];
    };
    const env = { NODE_USE_ENV_PROXY: '1', http_proxy: address, https_proxy: address, no_proxy: '', NO_PROXY: '' };
    expect(await compare(main, { input, env })).toEqual([`Basic ${btoa('me:p@ss')}`, 'TLSv1.3']);
    expect(tunnels).toEqual(Array(2).fill(new URL(input.secure).host));
  });
});
