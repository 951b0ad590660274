import { ChildProcess } from 'node:child_process';
import { constants, release } from 'node:os';
import ev from 'node-ev';
import { expect, test } from 'vitest';
import { canTrace, isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newLoop } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const isLinux = process.platform === 'linux';
const kernelKeepsStatus = HAS_LINUX_CALLS && release().localeCompare('6.15', 'en', { numeric: true }) >= 0;

test('watchers of a pid, of a ChildProcess and of 0 get the status, and so does Node', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const child = require('node:child_process').spawn('sh', ['-c', 'exit 7']);
      child.on('exit', (...status) => process.prependOnceListener('beforeExit', () => log(status)));
      for (const target of [child.pid, child, 0]) {
        loop.child(target, false, (w, revents) => {
          log([revents, w.rpid === child.pid, w.rstatus, w.exitCode, w.signalCode, w.active === (w.pid === 0)]);
          w.stop();
        });
      }
    },
    [...Array(3).fill([ev.CHILD, true, 7 << 8, 7, null, true]), [7, null]],
  ));

test('without trace only the end is reported, and with it each stop and continue', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const child = require('node:child_process').spawn('sleep', ['60']);
      const seen = { pid: [], any: [], plain: [] };
      const signals = ['SIGSTOP', 'SIGCONT', 'SIGSTOP', 'SIGKILL'];
      let sent = 0;
      const sendNext = () => sent < signals.length && child.kill(signals[sent++]);
      const note = (w) => {
        const isContinue = w.rstatus === 0xffff || w.rstatus >> 8 === require('node:os').constants.signals.SIGCONT;
        seen[w.data].push(w.signalCode ?? w.exitCode ?? (isContinue ? 'continued' : w.rstatus));
        if (w.signalCode !== null) w.stop();
        if (seen.pid.length === sent && seen.any.length === sent) sendNext();
      };
      loop.child(child, true, note, { data: 'pid' });
      loop.child(0, true, note, { data: 'any' });
      loop.child(child, false, note, { data: 'plain' });
      sendNext();
      log(seen);
    },
    [
      (() => {
        const stopped = (constants.signals.SIGSTOP << 8) | 0x7f;
        const all = [stopped, 'continued', stopped, 'SIGKILL'];
        return { pid: all, any: all, plain: ['SIGKILL'] };
      })(),
    ],
  ));

test('a watcher that starts on a zombie gets its status', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const child = require('node:child_process').spawn('sh', ['-c', 'exit 3']);
      // Node cannot reap it meanwhile.
      const waiter = new loop.constructor();
      waiter.child(child, false, null);
      waiter.run();
      waiter.destroy();
      for (const target of [child, child.pid]) loop.child(target, false, (w) => log(w.exitCode));
    },
    [3, 3],
  ));

test('after Node has reaped a child, a pid has a status only if children were being watched', async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const statusOf = (target) => new Promise((resolve) => ev.child(target, false, (w) => resolve(w.rstatus)));
    for (const script of ['exit 4', 'exit 5', 'kill -TERM $$']) {
      const child = require('node:child_process').spawn('sh', ['-c', script]);
      await require('node:events').once(child, 'close');
      report([await statusOf(child.pid), await statusOf(child)]);
    }
  });
  expect(reports).toEqual([
    [null, 4 << 8],
    [5 << 8, 5 << 8],
    [15, 15],
  ]);
});

test("a ChildProcess that has ended is not mistaken for its pid's next owner", async () => {
  const reports = await isolated(async ({ ev, report }) => {
    const child = require('node:child_process').spawn('sh', ['-c', 'exit 4']);
    await require('node:events').once(child, 'close');
    child.pid = process.pid;
    ev.child(child, false, (w) => report(w.exitCode));
  });
  expect(reports).toEqual([4]);
});

test('a process that is not our child reports its end, with no status', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      // The shell stays, to reap it.
      const shell = require('node:child_process').spawn('sh', ['-c', 'sleep 60 & echo $!; wait']);
      shell.stdout.once('data', (text) => {
        const pid = Number(text);
        loop.child(pid, false, (w) => log([w.rpid === pid, w.rstatus, w.exitCode, w.signalCode, w.active]));
        loop.timer(0, 0, () => process.kill(pid));
        if (!loop.attached) loop.run();
      });
    },
    [[true, null, null, null, false]],
  ));

test.skipIf(!canTrace()).each(['ENOSYS', 'EINVAL', 'EACCES'])(
  'if pidfd_open gives %s, a child and a foreign process are still seen (needs strace)',
  (code) =>
    expectInEveryMode(
      ({ loop, log }) => {
        const shell = require('node:child_process').spawn('sh', ['-c', 'sleep 60 & echo $!; wait; read line; exit 6']);
        shell.stdout.once('data', (text) => {
          loop.child(shell, false, (w) => log(w.exitCode));
          loop.child(Number(text), false, (w) => {
            log(w.rstatus);
            shell.stdin.write('\n');
          });
          loop.timer(0, 0, () => process.kill(Number(text)));
          if (!loop.attached) loop.run();
        });
      },
      [null, 6],
      {
        modes: ['attached', 'blocking'],
        wrapper: ['strace', '-o', '/dev/null', '-e', 'trace=pidfd_open', '-e', `inject=pidfd_open:error=${code}`],
      },
    ),
);

test('a pid that does not exist fires at once, with no status', () =>
  expectInEveryMode(
    ({ loop, log }) => loop.child(0x7fffffff, true, (w) => log([w.rstatus, w.active])),
    [[null, false]],
  ));

test.skipIf(!kernelKeepsStatus)('death by a real-time signal, which Node cannot name (Linux 6.15)', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const child = require('node:child_process').spawn('sleep', ['60']);
      loop.child(child, false, (w) => log([w.exitCode, w.signalCode]));
      process.kill(child.pid, loop.signal('RTMIN+1', null, { start: false }).signum);
      // Node reaps it first.
      const wasAttached = loop.attached;
      loop.detach();
      child.on('exit', () => (wasAttached ? loop.attach() : loop.run()));
    },
    [[null, 'SIGRTMIN+1']],
  ),
);

test.skipIf(!kernelKeepsStatus)(
  'a worker gets the status of children that the main thread reaps (Linux 6.15)',
  async () => {
    const reports = await isolated(async ({ report }) => {
      const { once } = require('node:events');
      const source = `
      const ev = require('node-ev');
      const { parentPort } = require('node:worker_threads');
      parentPort.on('message', (pid) => {
        ev.child(pid, false, (w) => parentPort.postMessage(w.exitCode));
        parentPort.postMessage('ready');
      });`;
      const worker = new (require('node:worker_threads').Worker)(source, { eval: true });
      for (let code = 0; code < 40; code++) {
        const child = require('node:child_process').spawn('sh', ['-c', `read line; exit ${code}`]);
        worker.postMessage(child.pid);
        await once(worker, 'message');
        child.stdin.end();
        report((await once(worker, 'message'))[0]);
      }
      await worker.terminate();
    });
    expect(reports).toEqual([...Array(40).keys()]);
  },
);

test.skipIf(!isLinux).each([
  [500, 'attached'],
  [50, 'blocking'],
])(
  '%i children at once, %s: every status is right and no zombie stays (reads /proc)',
  async (count, mode) => {
    const [result] = await isolated(
      ({ ev, net, report, input: { count, mode } }) => {
        const fs = require('node:fs');
        const [gate, opener] = net.pipe();
        net.setNonblocking(gate, false);
        const codes = { node: [], one: [], any: [] };
        const indexes = new Map();
        let left = count;
        ev.child(0, false, (w) => {
          codes.any[indexes.get(w.rpid)] = w.exitCode;
          if (--left === 0) w.stop();
        });
        for (let index = 0; index < count; index++) {
          const stdio = [gate, 'ignore', 'ignore'];
          const child = require('node:child_process').spawn('sh', ['-c', `read x; exit ${index % 256}`], { stdio });
          indexes.set(child.pid, index);
          child.on('exit', (code) => codes.node.push([index, code]));
          ev.child(index % 2 ? child : child.pid, false, (w) => codes.one.push([index, w.exitCode]));
        }
        net.close(opener);
        if (mode === 'blocking') ev.run();
        process.on('exit', () => {
          const inOrder = (pairs) => pairs.sort(([a], [b]) => a - b).map(([, code]) => code);
          const remaining = [...indexes.keys()].filter((pid) => fs.existsSync(`/proc/${pid}`));
          report({ node: inOrder(codes.node), one: inOrder(codes.one), any: codes.any, remaining });
        });
      },
      { input: { count, mode }, timeout: 170_000 },
    );
    const codes = Array.from({ length: count }, (_, index) => index % 256);
    expect(result).toEqual({ node: codes, one: codes, any: codes, remaining: [] });
  },
  180_000,
);

test('pid 0 sees children that are older than it, unreferenced, or started in its callback', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const { spawn, spawnSync } = require('node:child_process');
      const exit = (code) => spawn('sh', ['-c', `exit ${code}`], { stdio: 'ignore' });
      exit(1);
      loop.child(0, false, (w) => {
        log(w.exitCode);
        log(spawnSync('sh', ['-c', 'exit 9']).status);
        if (w.exitCode === 1) exit(2).unref();
        else w.stop();
      });
    },
    [1, 9, 2, 9],
  ));

test('set moves the watcher to another child', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      const [first, second] = [1, 2].map((code) => require('node:child_process').spawn('sh', ['-c', `exit ${code}`]));
      const watcher = loop.child(first, false, (w) => log([w.exitCode, w.rpid === second.pid]));
      log([watcher.set(second, true).pid === second.pid, loop.watchers().length]);
    },
    [
      [true, 1],
      [2, true],
    ],
  ));

test.each([
  [['1', false], wrongType('pid')],
  [[{ pid: 1 }, false], wrongType('pid')],
  [[-1, false], outOfRange('pid')],
  [[1.5, false], outOfRange('pid')],
  [[2 ** 31, false], outOfRange('pid')],
  [[new ChildProcess(), false], outOfRange('pid')],
  [[0, 'yes'], wrongType('trace')],
])('refuses bad arguments and changes nothing (%#)', (args, error) => {
  const loop = newLoop();
  const watcher = loop.child(process.pid, false, null);
  expect(() => loop.child(...args, null)).toThrow(error);
  expect(() => watcher.set(...args)).toThrow(error);
  expect([watcher.pid, loop.watchers()]).toEqual([process.pid, [watcher]]);
});

test.skipIf(process.platform !== 'linux')("a thread's id is no process, and fires at once (Linux only)", async () => {
  const reports = await isolated(({ ev, report }) => {
    const thread = Number(require('node:fs').readdirSync('/proc/self/task').at(-1));
    ev.child(thread, false, (watcher) => report([watcher.rpid === thread, watcher.rstatus]));
  });
  expect(reports).toEqual([[true, null]]);
});

test.each([
  ['pid 0', false],
  ['each pid, with trace', true],
])('among many children, a watcher of %s looks at few for each exit, and misses none', async (_name, isEach) => {
  const [result] = await isolated(
    ({ ev, report, input: isEach }) => {
      const children = Array.from({ length: 100 }, () =>
        require('node:child_process').spawn('sleep', ['1000'], { stdio: 'ignore' }),
      );
      // Each look at a child reads its `exitCode`.
      let looks = 0;
      for (const child of children) {
        let code = null;
        const get = () => {
          looks++;
          return code;
        };
        Object.defineProperty(child, 'exitCode', {
          get,
          set: (value) => {
            code = value;
          },
        });
      }
      const loop = new ev.Loop();
      const ended = new Set();
      let oneByOne;
      const onEnd = (watcher) => {
        ended.add(watcher.rpid);
        if (ended.size < 40) children[ended.size].kill();
        if (ended.size === 40) oneByOne = { looks, ms: performance.now() - start };
        if (ended.size === 40) for (const child of children.slice(40)) child.kill();
        if (ended.size === children.length) loop.break();
      };
      for (const target of isEach ? children : [0]) loop.child(target, isEach, onEnd);
      loop.run(ev.RUN_NOWAIT);
      looks = 0;
      const start = performance.now();
      children[0].kill();
      loop.run();
      report({ ended: ended.size, ...oneByOne });
    },
    { input: isEach },
  );
  expect(result.ended).toBe(100);
  // A sweep over all 100 comes at most every 2 ms.
  expect(result.looks).toBeLessThan(40 * 10 + 100 * (result.ms / 2 + 1));
});
