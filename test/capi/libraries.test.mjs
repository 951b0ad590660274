// Libraries that know nothing of node-ev, as the system has them, on its loops.
import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { isolated, ROOT } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { startRedis } from '../support/redis.mjs';
import { LOOPBACK } from '../support/streams.mjs';
import { addonSource, buildAddon, flagsOfLibrary, HAS_NODE_HEADERS, STRICT } from './support.mjs';

function buildWith(library, source, { skip }) {
  const flags = flagsOfLibrary(library);
  skip(!HAS_NODE_HEADERS || flags === null, `needs pkg-config, and the headers of Node and ${library}`);
  return buildAddon(source, { flags: [...STRICT, ...flags] });
}

const buildRedis = (context) => buildWith('hiredis', path.join(ROOT, 'examples/redis-addon/redis.c'), context);

test("hiredis's libev adapter, unchanged, talks to Redis", async (context) => {
  const addon = buildRedis(context);
  const { host, port } = await startRedis(context);
  await expectInEveryMode(
    ({ loop, log, input }) => {
      const redis = require(input.addon);
      const client = redis.connect(loop, input.host, input.port);
      const send = (...words) => redis.command(client, words).catch((error) => error.message.slice(0, 19));
      // More than a socket takes at once.
      const large = 'é'.repeat(2 ** 21);
      const replies = [
        send('FLUSHALL'),
        send('SET', 'large', large),
        send('GET', 'large').then((text) => text === large),
        Promise.all(Array.from({ length: 2000 }, () => send('INCR', 'n'))).then((all) =>
          all.every((n, i) => n === i + 1),
        ),
        send('MGET', 'n', 'missing'),
        send('NONSENSE'),
      ];
      redis.close(client);
      Promise.all([...replies, send('PING')]).then(log);
    },
    [['OK', 'OK', true, true, ['2000', null], 'ERR unknown command', 'The connection was ']],
    { input: { addon, host, port } },
  );
});

test('hiredis comes through the end of its loop and of its worker, in the middle of a command', async (context) => {
  const addon = buildRedis(context);
  const { host, port } = await startRedis(context);
  const reports = await isolated(
    async ({ ev, report, input }) => {
      const { Worker } = require('node:worker_threads');
      const hang = async (loop, { addon, host, port }) => {
        const redis = require(addon);
        const client = redis.connect(loop, host, port);
        await redis.command(client, ['PING']);
        return [redis.command(client, ['BLPOP', 'empty', '0'])];
      };
      const loop = new ev.Loop().attach();
      const [reply] = await hang(loop, input);
      loop.destroy();
      await reply.catch((error) => report(error.message));
      const source = `(${hang})(require('node-ev').defaultLoop, ${JSON.stringify(input)})
        .then(() => require('node:worker_threads').parentPort.postMessage(0))`;
      const worker = new Worker(source, { eval: true });
      worker.on('message', () => worker.terminate().then(report));
    },
    { input: { addon, host, port } },
  );
  expect(reports).toEqual(['The connection was closed', 1]);
});

test("libcurl's multi interface fetches in parallel, and keeps its timeouts", async (context) => {
  const addon = buildWith('libcurl', addonSource('curl.c'), context);
  const server = http.createServer(({ url }, response) => {
    if (url !== '/silent') response.end(Buffer.alloc(Number(url.slice(1)), 3));
  });
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, LOOPBACK), 'listening');
  const origin = `http://${LOOPBACK}:${server.address().port}`;
  const sizes = Array.from({ length: 22 }, (_, power) => 2 ** power);
  const requests = [{ url: `${origin}/silent`, timeoutMs: 30 }, ...sizes.map((size) => ({ url: `${origin}/${size}` }))];
  const CURLE_OPERATION_TIMEDOUT = 28;
  await expectInEveryMode(
    ({ loop, log, input: { addon, requests } }) => {
      const results = [];
      let left = requests.length;
      require(addon).fetchAll(loop, requests, (index, ...result) => {
        results[index] = result;
        if (--left === 0) log(results);
      });
    },
    [[[CURLE_OPERATION_TIMEDOUT, 0, 0], ...sizes.map((size) => [0, size, 3 * size])]],
    { input: { addon, requests } },
  );
});

test('a GLib main context runs on a prepare and a check watcher, without spinning', async (context) => {
  const addon = buildWith('glib-2.0', addonSource('glib.c'), context);
  await expectInEveryMode(
    ({ net, loop, log, input }) => {
      const [near, far] = net.socketpair();
      const first = loop.iteration;
      require(input.addon).start(loop, near, (step) => {
        log(step);
        if (step === 'timeout') loop.timer(0.02, 0, () => log(net.write(far, Buffer.from('x'))));
        if (step === 'thread') log(loop.iteration - first < 50);
      });
    },
    ['idle', 'timeout', 1, 'readable', 'thread', true],
    { input: { addon } },
  );
});
