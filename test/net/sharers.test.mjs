// Another process has a copy of a descriptor, and makes it blocking: libuv does that to a child's standard streams.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';

test('a listener that was made blocking goes on serving, in every way to accept', async () => {
  const reports = await isolated(async ({ net, report }) => {
    const { once } = require('node:events');
    const share = (fd) => require('node:child_process').spawnSync('true', { stdio: [fd] });
    const host = '127.0.0.1';
    const ask = async (port) => report(await (await net.tcpConnect({ host, port })).readLine());

    const server = net.tcpServer({ host }, (handle) => share(server.fd) && handle.end('tcpServer'));
    share(server.fd);
    await Promise.all([ask(server.address().port), ask(server.address().port)]);
    server.close();

    const theirs = net.useLoop(require('node:net').createServer((handle) => handle.end('useLoop')));
    await once(theirs.listen(0, host), 'listening');
    share(theirs._handle.fd);
    await ask(theirs.address().port);
    theirs.close();

    const fd = net.listen({ host });
    share(fd);
    report(net.accept(fd));
  });
  expect(reports).toEqual(['tcpServer', 'tcpServer', 'useLoop', -1]);
});

test('a pipe or socket that was made blocking stops no Handle and no Batch', async () => {
  const reports = await isolated(async ({ net, report }) => {
    // A whole number of reads, so that the last one is followed by one that finds nothing.
    const bytes = Buffer.alloc(4 << 20);
    const batch = new net.Batch();
    const writers = { Handle: (fd) => new net.Handle(fd), Batch: (fd) => batch.add(fd) };
    for (const open of [net.pipe, net.socketpair]) {
      for (const [name, writerOn] of Object.entries(writers)) {
        const fds = open();
        const [reader, writer] = [new net.Handle(fds[0]), writerOn(fds[1])];
        for (const fd of fds) net.setNonblocking(fd, false);
        writer.write(bytes);
        report([name, (await reader.readChunk(bytes.length)).length]);
        for (const each of [reader, writer]) each.destroy();
      }
    }
  });
  expect(reports).toEqual(['Handle', 'Batch', 'Handle', 'Batch'].map((name) => [name, 4 << 20]));
});
