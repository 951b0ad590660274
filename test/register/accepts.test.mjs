// Connections that wait together are accepted together.
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { likeNode, run } from './support.mjs';

/** Has `count` connections waiting before the server's first iteration, and reports the events of each iteration. */
async function acceptWaiting({ host, input: { count, path, closesAt, maxConnections }, net, nextTurn, once, report }) {
  const server = Object.assign(net.createServer(), { maxConnections }).listen(path ?? { port: 0, host });
  await once(server, 'listening');
  const seen = [];
  let total = 0;
  server.on('drop', () => seen.push('drop') && total++);
  server.on('connection', () => {
    seen.push('connection');
    process.nextTick(() => seen.push('tick'));
    if (++total === closesAt) queueMicrotask(() => server.close());
  });
  const address = path ? { path } : { host, port: server.address().port };
  for (let i = 0; i < count; i++) require('node-ev/net').connect(address);
  for (; total < count && server.listening; await nextTurn()) if (seen.length > 0) report(seen.splice(0));
  report(seen);
  process.exit();
}

test.each(['TCP', 'Unix'])('%s: up to 16 in an iteration, with ticks between them', async (kind) => {
  const path = kind === 'Unix' ? `${newDirectory()}/socket` : undefined;
  const iterations = await run(acceptWaiting, { input: { count: 40, path } });
  expect(iterations).toEqual([16, 16, 8].map((count) => Array(count).fill(['connection', 'tick']).flat()));
});

test.each([
  ['none after the server has closed', { closesAt: 2 }, []],
  ['none past maxConnections', { maxConnections: 2 }, ['drop', 'drop', 'drop']],
])('as in Node, %s', async (_name, settings, rest) => {
  const inOneList = `(tools) => {
    const seen = [];
    process.on('exit', () => tools.report(seen));
    return (${acceptWaiting})({ ...tools, report: (events) => seen.push(...events) });
  }`;
  const [seen] = await likeNode(inOneList, { input: { count: 5, ...settings } });
  expect(seen).toEqual(['connection', 'tick', 'connection', 'tick', ...rest]);
});

test('a process that may share its server, as a worker of cluster does, takes one at a time', async () => {
  const asChild = `(tools) => {
    process.send = () => {};
    return (${acceptWaiting})(tools);
  }`;
  expect(await run(asChild, { input: { count: 3 } })).toEqual(Array(3).fill(['connection', 'tick']));
});
