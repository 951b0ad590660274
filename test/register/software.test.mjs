// Real software, unchanged, under the flag. Each program checks the content of its own payloads.
import fs from 'node:fs';
import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { launch } from '../support/isolated.mjs';
import { startRedis } from '../support/redis.mjs';
import { newDirectory } from '../support/resources.mjs';
import { hasTool, LOOPBACK, newCertificate } from '../support/streams.mjs';
import { startPostgres } from './software/postgres.mjs';

const MEGABYTE = 1e6;

async function runProgram(name, input) {
  const env = { INPUT: JSON.stringify(input) };
  const args = ['-r', 'node-ev/register', `test/register/software/${name}.js`];
  const { code, stdout, stderr } = await launch(process.execPath, args, { env }).finished;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const result = JSON.parse(stdout);
  expect(result.status.active).toBe(true);
  expect(result.checked).toBeGreaterThan(5 * MEGABYTE);
  return result;
}

/** Every payload was read from sockets that node-ev serves, and written to them. */
async function expectCarried(name, input = {}) {
  const result = await runProgram(name, input);
  expect(result.status.bytesRead).toBeGreaterThanOrEqual(result.checked);
  expect(result.status.bytesWritten).toBeGreaterThanOrEqual(result.checked);
  return result;
}

/** No more than the opening of a connection went through node-ev. */
async function expectLeftToNode(name, input = {}) {
  const { status } = await runProgram(name, input);
  expect(status.bytesRead + status.bytesWritten).toBeLessThan(0.1 * MEGABYTE);
}

function newTls({ skip }) {
  skip(!hasTool('openssl', 'version'), 'openssl is not installed');
  const { key, cert } = newCertificate();
  return { key: String(key), cert: String(cert) };
}

const sumOf = (statuses, field) => statuses.reduce((sum, status) => sum + status[field], 0);

test.each(['express', 'fastify', 'undici', 'ws', 'socket-io'])('%s goes through node-ev', async (name) => {
  await expectCarried(name, { directory: newDirectory() });
});

test.for(['undici', 'ws', 'http2'])('%s over TLS is left to Node', (name, context) =>
  expectLeftToNode(name, { tls: newTls(context) }),
);

test('HTTP/2 in the clear is left to Node', () => expectLeftToNode('http2'));

test('ioredis goes through node-ev', async (context) => {
  await expectCarried('ioredis', await startRedis(context));
});

test('ioredis over TLS is left to Node', async (context) => {
  const tls = newTls(context);
  const { host, port } = await startRedis(context);
  const admin = new Redis({ host, port });
  context.onTestFinished(() => admin.disconnect());
  const both = `${newDirectory()}/both.pem`;
  fs.writeFileSync(both, tls.key + tls.cert);
  const settings = { 'tls-cert-file': both, 'tls-key-file': both, 'tls-auth-clients': 'no', port: 0, 'tls-port': port };
  for (const setting of Object.entries(settings)) await admin.config('SET', ...setting);
  await expectLeftToNode('ioredis', { port, tls });
});

test('pg goes through node-ev on TCP and Unix sockets, and back to Node when it starts TLS', async (context) => {
  const tls = newTls(context);
  const { port, directory } = await startPostgres(context, tls);
  await expectCarried('pg', { host: LOOPBACK, port });
  await expectCarried('pg', { host: directory, port });
  await expectLeftToNode('pg', { host: LOOPBACK, port, tls });
});

test.each(['SCHED_RR', 'SCHED_NONE'])('the workers of a cluster with %s go through node-ev', async (policy) => {
  const { children, checked } = await expectCarried('cluster', { policy });
  expect(sumOf(children, 'bytesRead')).toBeGreaterThan(checked);
  expect(sumOf(children, 'bytesWritten')).toBeGreaterThan(checked);
});

test('a socket that is sent to a child, or becomes its standard streams, loses no byte', async () => {
  const { children, checked } = await expectCarried('passed-sockets');
  // The other half went to `cat`.
  expect(sumOf(children, 'bytesRead')).toBe(checked / 2);
});
