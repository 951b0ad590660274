// Real services that await a real Redis, with only the lines of the README added.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { startRedis } from '../support/redis.mjs';

const REQUESTS = 40;
const CAUSED_AT = 5;

/** Tells how many requests had been served when the lease was renewed, and when the health check was answered. */
async function serve({ ev, net, report, input: { framework, port, preempts, REQUESTS, CAUSED_AT } }) {
  const http = require('node:http');
  const { once } = require('node:events');
  const host = '127.0.0.1';
  const [redis, releaser] = [0, 1].map(() => new (require('ioredis').Redis)({ host, port }));
  const servedAt = {};
  let [arrived, served, probe] = [0, 0, null];
  const health = http.createServer((_, response) => {
    servedAt.health = served;
    response.end();
  });

  ev.defaultLoop.preemptInterval = preempts ? 0.0005 : 0;
  ev.defaultLoop.preemptPromises = true;
  net.useLoop(health, { priority: 2 }).listen(0, host);
  const lease = ev.timer(0, 0, () => (servedAt.lease = served), { priority: 2, start: false });

  // Redis holds every answer back until the last request has arrived, and then sends them all at once.
  redis.blpop('start', 0);
  async function handler() {
    const answer = redis.incr('requests');
    if (++arrived === REQUESTS) releaser.lpush('start', 'now');
    await answer;
    if (++served === CAUSED_AT) {
      lease.start();
      probe = net.connect({ host, port: health.address().port });
      while (net.write(probe, Buffer.from('GET / HTTP/1.0\r\n\r\n')) < 0);
    }
    ev.sleep(0.001);
    return 'hello';
  }
  const app = require(framework)();
  if (framework === 'fastify') await app.get('/', handler).ready();
  else app.get('/', async (_, response) => response.send(await handler()));
  const server = app.server ?? http.createServer(app);
  await once(server.listen(0, host), 'listening');
  await Promise.all([redis, releaser].map((client) => client.status === 'ready' || once(client, 'ready')));

  const ask = async () => (await fetch(`http://${host}:${server.address().port}`)).text();
  const answers = await Promise.all(Array.from({ length: REQUESTS }, ask));
  while (Object.keys(servedAt).length < 2) await new Promise(setImmediate);
  report({ ...servedAt, answers: [...new Set(answers)] });
  process.exit();
}

test.for(['fastify', 'express'])(
  '%s renews a lease and answers a health check in the midst of requests that await Redis',
  async (framework, context) => {
    const { port } = await startRedis(context);
    const run = async (preempts) =>
      (await isolated(serve, { input: { framework, port, preempts, REQUESTS, CAUSED_AT } }))[0];
    const { lease, health, answers } = await run(true);
    expect([lease, answers]).toEqual([CAUSED_AT, ['hello']]);
    // One look accepts the connection, and the next reads it.
    expect(health).toBeLessThanOrEqual(CAUSED_AT + 2);
    expect((await run(false)).lease).toBeGreaterThan(REQUESTS / 2);
  },
);
