// Reads, accepts and large writes are libuv's, so what depends on their order or their requests is as in Node.
import { expect, test } from 'vitest';
import { withStoppableClock } from '../support/preload.mjs';
import { likeNode, run } from './support.mjs';

test('a server takes no more waiting connections in an iteration than in Node', async () => {
  const [counts] = await likeNode(async ({ host, net, nextTurn, once, report, times }) => {
    let accepted = 0;
    const server = net.createServer(() => accepted++).listen(0, host);
    await once(server, 'listening');
    times(20, () => require('node-ev/net').connect({ host, port: server.address().port }));
    const counts = [];
    for (; accepted < 20; await nextTurn()) if (accepted > 0) counts.push(accepted);
    report(counts);
    process.exit();
  });
  expect(counts.length).toBeGreaterThan(0);
});

test('all that has arrived during a stall is read before the next immediate', async () => {
  const [missing] = await likeNode(async ({ connect, nextTurn, once, report }) => {
    const pairs = [];
    while (pairs.length < 300) pairs.push(await connect());
    for (let round = 0; round < 20; round++) {
      await Promise.all(pairs.map(([near, far]) => near.write('x') && once(far, 'data')));
    }
    let missing = pairs.length;
    for (const [, far] of pairs) far.on('data', () => missing--);
    await nextTurn();
    for (const [near] of pairs) near.write(Buffer.alloc(16_000));
    await nextTurn();
    report(missing);
    process.exit();
  });
  expect(missing).toBe(0);
});

test('a write that waits shows among the active resources and in the diagnostic report', async () => {
  const [{ requests, isQueued }] = await likeNode(async ({ connect, report, times }) => {
    const [near] = await connect();
    times(5, () => near.write('x'));
    near.write(Buffer.alloc(32 << 20));
    process.report.excludeNetwork = true;
    const isQueued = process.report.getReport().libuv.some(({ writeQueueSize }) => writeQueueSize > 0);
    report({ requests: process._getActiveRequests().length, names: process.getActiveResourcesInfo().sort(), isQueued });
    process.exit();
  });
  expect([requests > 0, isQueued]).toEqual([true, true]);
});

test('a buffer that is transferred or changed after its write arrives as in Node', async () => {
  const sizes = await likeNode(async ({ collect, connect, report, times }) => {
    for (const size of [100, 20 << 20]) {
      const [near, far] = await connect();
      const bytes = Buffer.alloc(size, 1);
      times(5, () => near.write('\x01'));
      near.end(bytes);
      globalThis.kept = structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
      const got = await collect(far);
      report(got.equals(Buffer.alloc(got.length, 1)) && got.length);
      far.end();
      near.resume();
    }
  });
  expect(sizes).toEqual([105, (20 << 20) + 5]);
});

test.each([1, 32 << 20])('what the callback of a write of %i bytes throws reaches its domain', async (input) => {
  const main = async ({ connect, input, report, times }) => {
    const [near, far] = await connect();
    const domain = require('node:domain').create();
    domain.on('error', ({ message }) => report(message) && process.exit());
    times(5, () => near.write('x'));
    await null;
    far.resume();
    domain.run(() =>
      near.write(Buffer.alloc(input), () => {
        throw new Error('thrown');
      }),
    );
  };
  expect(await likeNode(main, { input })).toEqual(['thrown']);
});

test('a reset under a write that waits is no end of the input', async () => {
  const [seen] = await likeNode(async ({ connect, nextTurn, report, times }) => {
    const [near, far] = await connect();
    const seen = [];
    near.on('end', () => seen.push('end')).on('error', ({ code }) => seen.push(code));
    times(5, () => near.write('x'));
    near.resume().write(Buffer.alloc(32 << 20));
    await nextTurn();
    far.resetAndDestroy();
    near.on('close', () => report(seen));
  });
  expect(seen).toEqual(['ECONNRESET']);
});

test('a CPU profile gives no native function the name of another', async (context) => {
  const main = async ({ connect, inNoTime, once, report, times }) => {
    const session = new (require('node:inspector/promises').Session)();
    const [near, far] = await connect();
    session.connect();
    await session.post('Profiler.enable');
    await session.post('Profiler.start');
    for (let round = 0; round < 20; round++) {
      inNoTime(() => {
        times(3, () => near.write('x'));
        // An empty write sends the held ones, in flushHeldOf.
        near.write('');
      });
      await once(far, 'data');
    }
    const { profile } = await session.post('Profiler.stop');
    const callers = new Set(profile.nodes.map(({ callFrame }) => callFrame.functionName));
    report(callers.has('flushHeldOf'));
    const natives = Object.keys(Object.values(require.cache).find(({ id }) => id.endsWith('.node')).exports);
    report([...callers].filter((name) => natives.includes(name) && /inotify|loop|fork|socket|watcher/i.test(name)));
    process.exit();
  };
  expect(await run(main, { env: withStoppableClock(context, 'profiled-send') })).toEqual([true, []]);
});
