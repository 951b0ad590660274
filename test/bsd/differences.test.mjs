// Promises that XNU would break if the addon called it as it calls Linux. They hold on every system.
import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { trackDescriptors } from '../support/descriptors.cjs';
import { isolated } from '../support/isolated.mjs';
import { withStoppableClock } from '../support/preload.mjs';
import { newDirectory, newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS, IS_EMULATED_BSD } from '../support/system.mjs';

const host = '127.0.0.1';
const ignore = () => {};
/** For a program that would hang. */
const timeout = 20_000;
const FEW_DESCRIPTORS = ['sh', '-c', 'ulimit -n 64; exec "$@"', 'sh'];

test.skipIf(!IS_EMULATED_BSD)('a timer counts the time asleep (only the emulated Mac can sleep)', async () => {
  const main = ({ ev, report }) => {
    ev.timer(50, 0, () => report('fired'));
    ev.run();
  };
  expect(await isolated(main, { env: { XNU_SLEEPS: '1' }, timeout })).toEqual(['fired']);
});

test('a new timer is on time after the clock has passed an alarm that has not rung', async (context) => {
  const main = ({ ev, net, report }) => {
    const [near, far] = net.socketpair();
    const distant = ev.timer(3600, 0, () => {});
    ev.once(far, ev.READ, -1, () => ev.timer(0.01, 0, () => report(distant.active)));
    setImmediate(() =>
      setImmediate(() => {
        process.env.CLOCK_STOPPED_AT = process.hrtime.bigint() + 7200n * 10n ** 9n;
        net.write(near, Buffer.from('x'));
      }),
    );
  };
  expect(await isolated(main, { env: withStoppableClock(context), timeout })).toEqual([false]);
});

test.each(['new', 'used'])('a chain of four %s loops carries events', (age) => {
  const loops = Array.from({ length: 4 }, () => newLoop(HAS_LINUX_CALLS ? ev.BACKEND_EPOLL : ev.BACKEND_KQUEUE));
  if (age === 'used') for (const loop of loops) loop.run(ev.RUN_NOWAIT);
  const links = loops.slice(1).map((inner, index) => loops[index].embed(inner));
  const [near, far] = newSocketPair();
  const seen = [];
  loops[3].io(far, ev.READ, (watcher) => {
    seen.push(links.map((link) => link.active));
    watcher.stop();
    for (const link of links) link.stop();
  });
  loops[0].timer(0.001, 0, () => net.write(near, Buffer.from('x')));
  loops[0].timer(timeout / 1000, 0, () => loops[0].break()).unref();
  loops[0].run();
  expect(seen).toEqual([[true, true, true]]);
});

test('a device that kqueue refuses is ready on the poll backend', async () => {
  const main = ({ ev, report }) => {
    const loop = new ev.Loop(ev.BACKEND_POLL);
    loop.once(require('node:fs').openSync('/dev/null'), ev.READ, -1, (revents) => report(revents === ev.READ));
    loop.run();
  };
  expect(await isolated(main, { timeout })).toEqual([true]);
});

test('a child that was killed has its signal', async () => {
  const ended = await new Promise((resolve) => ev.spawn(['sh', '-c', 'kill -TERM $$'], resolve));
  expect([ended.exitCode, ended.signalCode]).toEqual([null, 'SIGTERM']);
});

describe('a listening socket', () => {
  test("stays non-blocking as a child's input", async () => {
    const main = ({ ev, net, report }) => {
      const fd = net.listen({ host: '127.0.0.1' });
      const fs = require('node:fs');
      const flags = () =>
        process.platform === 'linux' && /flags:.*/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`))[0];
      const before = flags();
      ev.spawn(['true'], { stdio: [fd] }, () => report(flags() === before && net.accept(fd)));
    };
    expect(await isolated(main, { timeout })).toEqual([-1]);
  });

  test('keeps a connection for which there is no descriptor', async () => {
    const main = ({ ev, net, report }) => {
      const fs = require('node:fs');
      const listener = net.listen({ host: '127.0.0.1' });
      net.connect(net.localAddress(listener));
      ev.once(listener, ev.READ, -1, () => {
        const taken = [];
        try {
          for (;;) taken.push(fs.openSync('/dev/null'));
        } catch {}
        try {
          net.accept(listener);
        } catch ({ code }) {
          report(code);
        }
        for (const fd of taken) net.close(fd);
        report(net.accept(listener) >= 0);
      });
    };
    expect(await isolated(main, { wrapper: FEW_DESCRIPTORS, timeout })).toEqual(['EMFILE', true]);
  });
});

test("a worker's end does not close a TCP socket that has taken the number of its server's", async () => {
  const main = ({ net, report }) => {
    const inWorker = () => {
      const net = require('node-ev/net');
      const { fd } = net.tcpServer({ host: '127.0.0.1' }, () => {});
      net.close(fd);
      require('node:worker_threads').parentPort.postMessage([fd, net.listen({ host: '127.0.0.1' })]);
      process.exit();
    };
    const worker = new (require('node:worker_threads').Worker)(`(${inWorker})()`, { eval: true });
    worker.on('message', ([old, fd]) => worker.on('exit', () => report([fd === old, net.localAddress(fd).host])));
  };
  expect(await isolated(main, { timeout })).toEqual([[true, host]]);
});

test("shutting down both directions ends the output, also after the peer's end", () => {
  const [near, far] = newSocketPair();
  net.shutdown(far, 'write');
  net.shutdown(near, 'read');
  net.shutdown(near, 'both');
  expect(net.read(far, Buffer.alloc(1))).toBe(0);
});

test('passing descriptors through a full socket gives -1, even if the socket blocks', async () => {
  const main = ({ net, report }) => {
    const [near] = net.socketpair();
    while (net.write(near, Buffer.alloc(65536)) > 0);
    report(net.sendDescriptors(near, 'x', [0]));
    net.setNonblocking(near, false);
    report(net.sendDescriptors(near, 'x', [0]));
  };
  expect(await isolated(main, { timeout })).toEqual([-1, -1]);
});

describe('descriptors that a peer passes unasked', () => {
  test('are not kept by read', () => {
    const [near, far] = newSocketPair();
    const descriptors = trackDescriptors();
    net.sendDescriptors(near, 'x', [0, 0]);
    expect([net.read(far, Buffer.alloc(1)), descriptors.opened()]).toEqual([1, []]);
  });

  test('are not kept by read if a file has had that number', () => {
    const file = fs.openSync('/dev/null');
    net.read(file, Buffer.alloc(1));
    fs.closeSync(file);
    const [near, far] = newSocketPair();
    const descriptors = trackDescriptors();
    net.sendDescriptors(far, 'x', [0, 0]);
    expect([near, net.read(near, Buffer.alloc(1)), descriptors.opened()]).toEqual([file, 1, []]);
  });

  test.each(['a socket', 'standard input'])('are not kept by a Handle on %s', async (input) => {
    const main = ({ ev, net, report, trackDescriptors, input }) => {
      ev.now();
      if (input === 'standard input') require('node:fs').closeSync(0);
      const [near, far] = net.socketpair();
      const handle = new net.Handle(near);
      const descriptors = trackDescriptors();
      net.sendDescriptors(far, 'line\n', [1, 1]);
      handle.readLine((_, line) => {
        report([near === 0, line, descriptors.opened()]);
        handle.destroy();
      });
    };
    expect(await isolated(main, { input, timeout })).toEqual([[input === 'standard input', 'line', []]]);
  });

  test('do not fail a read if there is no room for them', async () => {
    const main = ({ net, report }) => {
      const [near, far] = net.socketpair();
      net.sendDescriptors(near, 'abc', [0, 0]);
      try {
        for (;;) require('node:fs').openSync('/dev/null');
      } catch {
        report(net.read(far, Buffer.alloc(8)));
      }
    };
    expect(await isolated(main, { wrapper: FEW_DESCRIPTORS, timeout })).toEqual([3]);
  });
});

describe.each(['UDP', 'Unix'])('a %s datagram', (kind) => {
  const where = () => (kind === 'UDP' ? { host } : { path: `${newDirectory()}/socket` });

  test('may have 60,000 bytes', () => {
    const loop = newLoop();
    const seen = [];
    const see = (what) => seen.push(what) && socket.close();
    const socket = net.udpSocket({ ...where(), loop, onError: ({ code }) => see(code) }, ({ length }) => see(length));
    socket.send(Buffer.alloc(60_000), socket.address());
    loop.run();
    expect(seen).toEqual([60_000]);
  });

  test('outlasts a read of no bytes', () => {
    const loop = newLoop();
    const receiver = net.udpSocket({ ...where(), loop: newLoop() }, ignore);
    net
      .udpSocket({ ...where(), loop }, ignore)
      .unref()
      .send('abc', receiver.address());
    loop.once(receiver.fd, ev.READ, -1, ignore);
    loop.run();
    expect([net.read(receiver.fd, Buffer.alloc(0)), net.read(receiver.fd, Buffer.alloc(8))]).toEqual([0, 3]);
  });
});

test.skipIf(HAS_LINUX_CALLS)('a long Unix datagram does not wait for a peer (Linux knows that it will fit)', () => {
  const loop = newLoop();
  const deaf = net.udpSocket({ path: `${newDirectory()}/socket`, loop: newLoop() }, ignore);
  const codes = new Set();
  const sender = net.udpSocket({ path: '', loop, onError: ({ code }) => codes.add(code) }, ignore).unref();
  const results = new Set(Array.from({ length: 100 }, () => sender.send(Buffer.alloc(8000), deaf.address())));
  loop.run(ev.RUN_NOWAIT);
  expect([[...results], [...codes]]).toEqual([[true], ['EMSGSIZE']]);
});
