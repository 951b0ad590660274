import dns from 'node:dns/promises';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { outOfRange } from '../support/modes.mjs';
import { preloading } from '../support/preload.mjs';
import { newDirectory } from '../support/resources.mjs';

const withFakeResolver = (context, main) =>
  isolated(main, { env: { ...preloading('fake-resolver', context), HELD_UNTIL: `${newDirectory()}/go` } });

test("localhost has the addresses that Node's lookup finds, and an address is its own", async () => {
  const expected = await dns.lookup('localhost', { all: true, verbatim: true });
  const hosts = (await net.lookup('localhost')).map(({ host }) => host);
  expect(hosts).toEqual([...new Set(expected.map(({ address }) => address))]);
  expect(await net.lookup('::1')).toEqual([{ host: '::1', family: 'IPv6' }]);
  for (const host of ['', 'a\0b', 'a'.repeat(2000)]) await expect(net.lookup(host)).rejects.toThrow(outOfRange('host'));
});

test("failures are named as Node's are, and ANYEVENT_PROTOCOLS orders and limits", async (context) => {
  const reports = await withFakeResolver(context, async ({ net, report }) => {
    const failure = (error) => [error.code, error.syscall, error.hostname].join(' ');
    const ask = (host) => net.lookup(host).then((found) => found.map((each) => each.host).join(' '), failure);
    for (const host of ['both.test', 'bücher.test', 'none.test', 'again.test']) report(await ask(host));
    for (const setting of ['ipv6,ipv4', 'ipv4', 'ipv6']) {
      process.env.ANYEVENT_PROTOCOLS = setting;
      report(await ask('both.test'));
    }
    const server = net.tcpServer({ host: '127.0.0.1' }, (handle) => handle.destroy());
    const { port } = server.address();
    for (const host of ['127.0.0.1', 'bücher.test']) {
      report(await new Promise((resolve) => net.tcpConnect({ host, port }, (error) => resolve(error?.code))));
    }
    report(await net.tcpConnect({ host: 'bücher.test', port }).catch((error) => error.code));
    server.close();
  });
  expect(reports).toEqual([
    '127.0.0.1 ::1',
    '127.0.0.1',
    'ENOTFOUND getaddrinfo none.test',
    'EAI_AGAIN getaddrinfo again.test',
    ...['::1 127.0.0.1', '127.0.0.1', '::1'],
    ...Array(3).fill('ENOTFOUND'),
  ]);
});

test('the resolver is asked for the whole name, which is no URL', async (context) => {
  const reports = await withFakeResolver(context, async ({ net, report }) => {
    const names = [
      'ｂoth.test',
      ...[...'#/?\\'].map((cut) => `both.test${cut}é.other.test`),
      'ｂot%68.test',
      'ｂoth\t.test',
    ];
    for (const name of names)
      report(
        await net.lookup(name).then(
          () => 'found',
          ({ code }) => code,
        ),
      );
  });
  expect(reports).toEqual(['found', ...Array(6).fill('ENOTFOUND')]);
});

test('the loop turns while the resolver is silent, and many questions take few threads', async (context) => {
  const reports = await withFakeResolver(context, ({ ev, net, report }) => {
    const fs = require('node:fs');
    const count = (what) => fs.readdirSync(`/proc/self/${what}`).length;
    const before = count('task');
    let answers = 0;
    for (let i = 0; i < 100; i++) net.lookup(`held${i}.test`, (error) => (answers += error === null));
    ev.timer(0.01, 0, () => {
      report([answers, count('task') - before <= 17]);
      fs.writeFileSync(process.env.HELD_UNTIL, '');
    });
    ev.run();
    report(answers);
  });
  expect(reports).toEqual([[0, true], 100]);
});

test('a silent resolver holds up no timeout, worker or exit, and its late answer is harmless', async (context) => {
  const reports = await withFakeResolver(context, async ({ ev, net, report, trackDescriptors }) => {
    const fs = require('node:fs');
    const { once } = require('node:events');
    const inWorker = async (source) => {
      const announce = "require('node:worker_threads').parentPort.postMessage(0)";
      const worker = new (require('node:worker_threads').Worker)(`${source};${announce};require('node-ev').run()`, {
        eval: true,
      });
      await once(worker, 'message');
      await worker.terminate();
    };
    await ev.defaultLoop.wait({ timeout: 0 });
    await inWorker('');
    const descriptors = trackDescriptors();
    await inWorker("require('node-ev/net').lookup('held.test', () => {})");
    const loop = new ev.Loop();
    net.tcpConnect({ host: 'held.test', port: 1, timeout: 0.01, loop }, (error) => report(error.code));
    report(loop.run());
    loop.destroy();
    fs.writeFileSync(process.env.HELD_UNTIL, '');
    report(await descriptors.settled());
    fs.rmSync(process.env.HELD_UNTIL);
    net.lookup('held.test', () => report('answered'));
    process.exit(0);
  });
  expect(reports).toEqual(['ETIMEDOUT', false, []]);
});
