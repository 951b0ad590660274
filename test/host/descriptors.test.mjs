// Descriptors are closed when they should be, once, and by their owner.

import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { canTrace, isolated, startIsolated } from '../support/isolated.mjs';
import { BACKENDS, newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const IS_LINUX = process.platform === 'linux';

describe.each(BACKENDS)('on %s', (_, flag) => {
  test.each([
    ['net.close', net.close],
    ['fs.closeSync', fs.closeSync],
  ])('after stop and %s, the peer sees the end and the port is free', (_, close) => {
    const loop = newLoop(flag);
    const [fd, peer] = net.socketpair();
    const listener = net.listen({ host: '127.0.0.1' });
    const address = net.localAddress(listener);
    const watchers = [fd, listener].map((each) => loop.io(each, ev.READ, null));
    loop.run(ev.RUN_NOWAIT);
    for (const watcher of watchers) close(watcher.stop().fd);
    // linuxaio lets go on a thread of the kernel's, which a busy machine may hold up.
    const waiter = newLoop();
    waiter.once(peer, ev.READ, flag === ev.BACKEND_LINUXAIO ? 10 : 0, () => {});
    waiter.run();
    expect(net.read(peer, Buffer.alloc(1))).toBe(0);
    net.close(peer);
    if (flag !== ev.BACKEND_LINUXAIO) net.close(net.listen(address));
  });

  test.skipIf(!IS_LINUX)('an O_PATH descriptor fails its watcher alone (Linux only)', () => {
    const loop = newLoop(flag);
    const fd = fs.openSync('.', 0o10000000);
    const events = [];
    for (const each of [fd, newSocketPair()[0]])
      loop.io(each, ev.WRITE, (watcher, revents) => events.push(watcher.stop() && revents));
    loop.run();
    fs.closeSync(fd);
    expect(events.sort()).toEqual([ev.ERROR | ev.READ | ev.WRITE, ev.WRITE]);
  });

  test.skipIf(!IS_LINUX).concurrent.each(['attach', 'attach before any iteration', 'run'])(
    'a loop that loses its own descriptors says so, goes on, and closes nothing else, with %s (reads /proc)',
    async (drive) => {
      const reports = await isolated(
        ({ ev, report, trackDescriptors, input }) => {
          const fs = require('node:fs');
          const descriptors = trackDescriptors();
          const loop = new ev.Loop(input.flag);
          if (input.drive !== 'run') loop.attach();
          const own = descriptors.opened();
          let heirs;
          const steal = () => {
            for (const { fd } of own) fs.closeSync(fd);
            heirs = own.map(() => fs.openSync('/dev/null', 'r'));
            signal.send();
          };
          const signal = loop.async((watcher) => watcher.stop());
          const finish = ({ code }) => {
            report(code);
            loop.timer(0.001, 0, () => {
              loop.destroy();
              report(heirs.every((fd) => fs.fstatSync(fd).isCharacterDevice()));
            });
          };
          loop.timer(3600, 0, null);
          if (input.drive !== 'run') {
            process.on('uncaughtException', finish);
            setTimeout(steal, 5);
            if (input.drive !== 'attach') ev.sleep(0.01);
            return;
          }
          loop.timer(0.001, 0, steal);
          try {
            loop.run();
          } catch (error) {
            finish(error);
            loop.run();
          }
        },
        { input: { flag, drive } },
      );
      expect(reports).toEqual(['EBADF', true]);
    },
  );
});

test.skipIf(!HAS_LINUX_CALLS || !canTrace()).each([
  ['net.close', 0],
  ['fs.closeSync', 1],
])(
  'closing with %s what a forked child has open does not keep rebuilding epoll (needs it, and strace)',
  async (closer, most) => {
    const { stderr, code } = await startIsolated(
      ({ ev, net, input }) => {
        const fs = require('node:fs');
        const pairs = Array.from({ length: 50 }, net.socketpair);
        const watchers = pairs.map(([fd]) => ev.io(fd, ev.READ, null));
        ev.run(ev.RUN_NOWAIT);
        const pid = ev.forkProcess(() => ev.sleep(60));
        fs.writeSync(2, 'closing\n');
        for (const [index, [fd, peer]] of pairs.entries()) {
          watchers[index].stop();
          (input === 'net.close' ? net.close : fs.closeSync)(fd);
          net.write(peer, Buffer.from('x'));
          for (const _ of [1, 2]) ev.run(ev.RUN_NOWAIT);
        }
        process.kill(pid);
      },
      { input: closer, wrapper: ['strace', '-e', 'trace=epoll_create1'], env: { LIBEV_FLAGS: `${ev.BACKEND_EPOLL}` } },
    ).finished;
    expect([code, stderr.split('closing\n')[1].split('epoll_create1').length - 1]).toEqual([0, most]);
  },
);

test('a collected loop closes its handles, servers and batch sockets, and nothing that has taken a number', async () => {
  const reports = await isolated(
    async ({ ev, net, report, trackDescriptors }) => {
      const fs = require('node:fs');
      const descriptors = trackDescriptors();
      const heir = (() => {
        const loop = new ev.Loop();
        const [[a, b], [input, output]] = [net.socketpair(), net.pipe()];
        for (const fd of [a, input]) new net.Handle(fd, { loop });
        for (const fd of [b, output]) new net.Batch({ loop }).add(fd, { onData() {} });
        net.tcpServer({ host: '127.0.0.1', loop }, () => {});
        net.tcpConnect({ ...net.tcpServer({ host: '127.0.0.1', loop }, () => {}).address(), loop });
        fs.closeSync(a);
        return fs.openSync('/dev/null');
      })();
      const left = await descriptors.settled({ gc: true, allowed: 1 });
      report(left.filter(({ fd }) => fd !== heir));
      report(fs.fstatSync(heir).isCharacterDevice());
    },
    { nodeArgs: ['--expose-gc'] },
  );
  expect(reports).toEqual([[], true]);
});

test.each(['Handle', 'Batch'])("a worker's end closes what its %s still has, and nothing that it had", async (kind) => {
  const { reports, stderr } = await startIsolated(
    async ({ net, report, input }) => {
      const fs = require('node:fs');
      const { once } = require('node:events');
      const { Worker } = require('node:worker_threads');
      const work = () => {
        const net = require('node-ev/net');
        const { parentPort, workerData } = require('node:worker_threads');
        const adopt = (fd) => (workerData.kind === 'Handle' ? new net.Handle(fd) : new net.Batch().add(fd));
        const open = () => require('node:fs').openSync('/dev/null', 'w');
        const [kept, given, closed, foreign] = [open(), workerData.given, open(), net.pipe()[1]];
        const streams = [kept, given, closed, foreign].map(adopt);
        for (const stream of streams.slice(2)) stream.destroy();
        parentPort.postMessage({ kept, closed });
        parentPort.once('message', () => {});
      };
      await once(new Worker('', { eval: true }), 'exit');
      const [, given] = net.pipe();
      const worker = new Worker(`(${work})()`, { eval: true, workerData: { kind: input, given } });
      const [{ kept, closed }] = await once(worker, 'message');
      const mine = [];
      while (!mine.includes(closed)) mine.push(fs.openSync('/dev/null', 'w'));
      worker.postMessage('end');
      await once(worker, 'exit');
      const isOpen = (fd) => fs.existsSync(`/dev/fd/${fd}`);
      report([mine.every(isOpen), isOpen(kept), isOpen(given)]);
    },
    { input: kind },
  ).finished;
  expect([reports, stderr]).toEqual([[[true, false, false]], '']);
});
