import { execFileSync } from 'node:child_process';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, ROOT, startIsolated } from './support/isolated.mjs';
import { preloading } from './support/preload.mjs';
import { BACKENDS, newDirectory } from './support/resources.mjs';

test('refuses what is not a function', () => {
  expect(() => ev.forkProcess('ls')).toThrow(expect.objectContaining({ code: 'ERR_INVALID_ARG_TYPE' }));
});

test('the exit code is what the function returns, 0 for nothing, and 1 for a failure', async () => {
  const { reports, stderr, stdout } = await startIsolated(({ ev, report }) => {
    process.on('exit', () => console.log('exit listener'));
    const mains = [
      () => 42,
      () => {},
      () => process.exit(9),
      () => {
        throw new Error('in the child');
      },
      () => 256,
      async () => 0,
    ];
    const codes = [];
    mains.forEach((main, index) => {
      ev.child(ev.forkProcess(main), false, (w) => {
        codes[index] = w.exitCode;
      });
    });
    ev.run();
    report(codes);
  }).finished;
  expect(reports).toEqual([[42, 0, 9, 1, 1, 1]]);
  expect(stderr).toContain('in the child');
  expect(stderr).toContain('"the exit code" must be');
  expect(stdout.match(/exit listener/g)).toHaveLength(1);
});

test("the child knows its pid, and never returns into Node's loop", async () => {
  const reports = await isolated(({ ev, report }) => {
    setImmediate(() => report('immediate'));
    Promise.resolve().then(() => report('promise'));
    const pid = ev.forkProcess(() => report([process.pid, process.ppid]));
    ev.child(pid, false, () => report([pid, process.pid]));
    ev.run();
  });
  expect(reports).toEqual([reports[1], reports[1], 'promise', 'immediate']);
});

describe.each(BACKENDS)('on %s', (_name, backend) => {
  test.each([0, ev.FLAG_FORKCHECK])(
    "the child's loop works and the parent's is undisturbed (flags %i)",
    async (flag) => {
      const reports = await isolated(
        async ({ ev, net, report, input }) => {
          const loop = new ev.Loop(input).attach();
          const [near, far] = net.socketpair();
          let who = 'parent';
          loop.fork((_w, revents) => report(`${who} fork ${revents === ev.FORK}`), { keepalive: false });
          const reader = loop.io(near, ev.READ, (w) => {
            net.read(near, Buffer.alloc(1));
            report(`${who} read`);
            w.stop();
          });
          const wakeUp = loop.async((w) => {
            report(`${who} async`);
            w.stop();
          });
          await loop.wait({ timeout: 0.001 });

          const pid = ev.forkProcess(() => {
            who = 'child';
            const [ownNear, ownFar] = net.socketpair();
            // On a kernel object that was still shared, this would change what the parent waits for.
            reader.set(near, ev.WRITE);
            loop.run(ev.RUN_NOWAIT);
            reader.stop();
            net.close(near);
            loop.once(ownNear, ev.READ, null, () => wakeUp.send());
            loop.timer(0.001, 0, () => net.write(ownFar, Buffer.from('x')));
            loop.run();
            loop.destroy();
          });
          loop.child(pid, false, (w) => {
            report(`exit ${w.exitCode}`);
            net.write(far, Buffer.from('x'));
            loop.once(near, ev.WRITE, null, () => loop.timer(0.001, 0, () => wakeUp.send()));
          });
        },
        { input: backend | flag },
      );
      expect(reports).toEqual([
        'child fork true',
        'child read',
        'child async',
        'exit 0',
        'parent read',
        'parent async',
      ]);
    },
  );
});

test('FLAG_FORKCHECK does not fire fork watchers without a fork; loopFork does, once', async () => {
  const reports = await isolated(({ ev, report }) => {
    const loop = new ev.Loop(ev.FLAG_FORKCHECK);
    loop.fork(() => report('fork'), { keepalive: false });
    loop.prepare(() => report('prepare'), { keepalive: false });
    loop.run();
    loop.loopFork();
    loop.run();
    loop.run();
  });
  expect(reports).toEqual(['prepare', 'fork', 'prepare', 'prepare']);
});

test('only a loop with FLAG_FORKCHECK notices a fork that was not announced', async () => {
  const library = `${newDirectory()}/shifted-pid.so`;
  execFileSync('cc', ['-shared', '-fPIC', `${ROOT}/test/support/shifted-pid.c`, '-o', library]);
  const reports = await isolated(
    ({ ev, report }) => {
      const loops = [new ev.Loop(), new ev.Loop(ev.FLAG_FORKCHECK)];
      for (const [index, loop] of loops.entries()) loop.fork(() => report(index), { keepalive: false });
      process.env.SHIFT_PID = '1';
      for (const loop of [...loops, ...loops]) loop.run();
      delete process.env.SHIFT_PID;
    },
    { env: { LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${library}` } },
  );
  expect(reports).toEqual([1]);
});

test("what the child closes or stops stays as it was in the parent: Node's sockets, stat watchers", async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const fs = require('node:fs');
    const { createServer, connect } = require('node:net');
    const { once } = require('node:events');
    const directory = fs.mkdtempSync(`${require('node:os').tmpdir()}/node-ev-test-`);
    const server = createServer((socket) => socket.end()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const stat = ev.stat(directory, ev.supportedBackends() & ev.BACKEND_EPOLL ? 3600 : 0.1, null);
    await ev.wait({ timeout: 0.001 });

    const pid = ev.forkProcess(() => {
      server.close();
      stat.stop();
    });
    await ev.child(pid, false, null)[Symbol.asyncIterator]().next();
    await once(connect(server.address().port, '127.0.0.1').resume(), 'end');
    server.close();
    fs.rmdirSync(directory);
    for await (const _ of stat) break;
    report(stat.attr);
  });
  expect(reports).toEqual([null]);
});

test("signals to the child reach its own watchers, or kill it, and never the parent's listeners", async () => {
  const reports = await isolated(({ ev, report }) => {
    process.on('SIGUSR2', () => report('parent listener'));
    process.on('SIGTERM', () => report('parent listener'));
    let who = 'parent';
    const inherited = ev.signal('SIGUSR2', (w) => {
      report(`${who} watcher`);
      w.stop();
    });
    const pid = ev.forkProcess(() => {
      who = 'child';
      process.kill(process.pid, 'SIGUSR2');
      ev.run();
      process.kill(process.pid, 'SIGTERM');
    });
    ev.child(pid, false, (w) => {
      report(w.signalCode);
      ev.timer(0, 0, () => setImmediate(() => inherited.stop()));
    });
  });
  expect(reports).toEqual(['child watcher', 'SIGTERM']);
});

test('a child is reaped without a watcher, and a late watcher still gets its status', async () => {
  const reports = await isolated(({ ev, report }) => {
    const pid = ev.forkProcess(() => 5);
    ev.timer(0, 0.001, (poll) => {
      if (require('node:fs').existsSync(`/proc/${pid}`)) return;
      poll.stop();
      ev.child(pid, false, (w) => report(w.exitCode));
    });
  });
  expect(reports).toEqual([5]);
});

test('it works from a callback, from a child, and from a worker', async () => {
  const reports = await isolated(({ ev, report }) => {
    const relay = (ev, main) => {
      const loop = new ev.Loop();
      const watcher = loop.child(ev.forkProcess(main), false, null);
      loop.run();
      return watcher.exitCode;
    };
    ev.timer(0, 0, () => {
      report(relay(ev, () => relay(ev, () => 3) + 1));
      const source = `require('node:worker_threads').parentPort.postMessage((${relay})(require('node-ev'), () => 6))`;
      new (require('node:worker_threads').Worker)(source, { eval: true }).on('message', report);
    });
  });
  expect(reports).toEqual([4, 6]);
});

test('children of a busy parent can allocate heavily and run hot code', async () => {
  const [codes] = await isolated(async ({ ev, report }) => {
    const kept = [];
    const churn = (count) => {
      const fresh = new Function(
        'x',
        `let sum = ${Math.random()}; for (let i = 0; i < 200; i++) sum += x * i; return sum`,
      );
      for (let i = 0; i < count; i++) {
        kept[(i * 7) % 200_000] = { list: [i], text: `n${i}` };
        if (i % 200 === 0) Buffer.alloc(9000).fill(fresh(i));
      }
    };
    const codes = [];
    for (let round = 0; round < 8; round++) {
      churn(50_000);
      const pid = ev.forkProcess(() => churn(round === 0 ? 3_000_000 : 200_000) ?? 7);
      // A child that hangs must not outlive the test.
      const limit = ev.timer(30, 0, () => process.kill(pid, 'SIGKILL'));
      codes.push(await new Promise((resolve) => ev.child(pid, false, (w) => resolve(w.exitCode))));
      limit.stop();
    }
    report(codes);
  });
  expect(codes).toEqual(Array(8).fill(7));
});

test("V8's heap is withheld again from the parent's later children", async () => {
  const [{ before, after }] = await isolated(({ ev, report }) => {
    const withheld = () => require('node:fs').readFileSync('/proc/self/smaps', 'latin1').includes(' dc ');
    const before = withheld();
    ev.forkProcess(() => 0);
    report({ before, after: withheld() });
  });
  expect(after).toBe(before);
});

test('the child gets the memory that a helper thread maps between its naps', async (context) => {
  const NAP_FIFO = `${newDirectory()}/fifo`;
  execFileSync('mkfifo', [NAP_FIFO]);
  const reports = await isolated(
    ({ ev, report }) => {
      const fs = require('node:fs');
      const countPages = () => fs.readFileSync('/proc/self/maps', 'latin1').split(' r--p 10000000 ').length - 1;
      fs.writeFileSync(process.env.NAP_FIFO, 'x');
      while (countPages() === 0);
      ev.child(ev.forkProcess(countPages), false, ({ exitCode }) => report(exitCode));
    },
    { env: { ...preloading('napping-helper', context), NAP_FIFO } },
  );
  expect(reports).toEqual([20]);
});

test.each([
  ['setTimeout(() => {}, 1)', true],
  ['setImmediate(() => {})', true],
  ['process.nextTick(() => {})', true],
  ['Promise.resolve().then(() => {})', true],
  ["require('node:fs').stat('.', () => {})", true],
  ["require('node:crypto').randomBytes(8, () => {})", true],
  ["require('node:crypto').randomBytes(8), require('node:zlib').gzipSync('x')", false],
  ["console.log('x'), ev.timer(0.001, 0, null), ev.run()", false],
])('a child that calls %s is warned: %s', async (source, isWarned) => {
  const { code, stderr } = await startIsolated(
    ({ ev, input }) => {
      const action = new Function('ev', 'require', input);
      ev.child(
        ev.forkProcess(() => void action(ev, require)),
        false,
        (watcher) => process.exit(watcher.exitCode),
      );
    },
    { input: source },
  ).finished;
  expect([code, stderr.match(/ERR_EV_FORK_ASYNC.*forkProcess/g)?.length ?? 0]).toEqual([0, Number(isWarned)]);
});
