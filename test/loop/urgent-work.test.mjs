// What a priority promises beyond the order of one iteration. Lateness is counted in other work, never in seconds.
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { newFakeLoop } from '../support/clock.mjs';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, wrongType } from '../support/modes.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const ATTACHED = ['default', 'attached', 'worker default'];

describe('ticks and promises', () => {
  const order = ({ loop, log, input }) => {
    loop.preemptInterval = input;
    const note = (name) => {
      log(name);
      Promise.resolve().then(() => log(`${name} promise`));
      process.nextTick(() => log(`${name} tick`));
    };
    loop.timer(-2, 0, () => note('first') ?? loop.timer(-1, 0, () => note('urgent'), { priority: 2 }));
    loop.timer(-1, 0, () => note('second'));
  };
  const each = (name) => [name, `${name} tick`, `${name} promise`];

  test('run after each callback where there is an interval', () =>
    expectInEveryMode(order, ['first', 'urgent', 'second'].flatMap(each), { input: 1e-9, modes: ATTACHED }));

  test('run after the iteration at 0', () => {
    const expected = ['first', 'second', 'first tick', 'second tick', 'first promise', 'second promise'];
    return expectInEveryMode(order, [...expected, ...each('urgent')], { input: 0, modes: ATTACHED });
  });

  test('never run inside a call that the program makes, and find no loop running', () =>
    expectInEveryMode(
      ({ ev, loop, log }) => {
        loop.preemptInterval = 1e-9;
        const inner = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
        const embed = loop.embed(inner, null, { start: false });
        const calls = [
          [loop, () => loop.run(ev.RUN_NOWAIT)],
          [loop, () => loop.preempt()],
          [inner, () => embed.sweep()],
        ];
        loop.timer(0, 0, () => {
          for (const [target, call] of calls) {
            const callback = () => process.nextTick(() => log(`tick at depth ${loop.depth}`));
            for (const _ of [1, 2]) target.timer(-1, 0, callback, { priority: 1 });
            call();
            log('returned');
          }
          inner.destroy();
        });
      },
      [...Array(3).fill('returned'), ...Array(6).fill('tick at depth 0')],
      { modes: ATTACHED },
    ));

  test('may throw between two callbacks, which is no error of the loop', async () => {
    const reports = await isolated(({ ev, report }) => {
      new (require('node:async_hooks').AsyncLocalStorage)().enterWith(1);
      ev.defaultLoop.preemptInterval = 1e-9;
      ev.defaultLoop.onError = () => report('onError');
      process.on('uncaughtException', report);
      ev.timer(-2, 0, () => {
        process.nextTick(() => {
          throw 'thrown';
        });
        process.nextTick(report, 'next tick');
      });
      ev.timer(-1, 0, () => report('next callback'));
    });
    expect(reports).toEqual(['thrown', 'next tick', 'next callback']);
  });

  test('of an urgent callback among continuations queue behind those that wait', () =>
    expectInEveryMode(
      ({ loop, log }) => {
        Object.assign(loop, { preemptInterval: 1e-9, preemptPromises: true });
        const urgent = async () => log('urgent') && log(await 'resumed');
        const reply = new Promise(setImmediate);
        reply.then(() => loop.timer(-1, 0, urgent, { priority: 1 }));
        reply.then(() => log('waiting'));
      },
      ['urgent', 'waiting', 'resumed'],
      { modes: ATTACHED },
    ));
});

describe('an urgent watcher that is always ready', () => {
  const WORK = ['at once', 'after a promise', 'after ticks and promises'];
  const FLOODS = ['watchers', 'immediates', 'continuations', 'computation'];

  test.each(WORK)('and works %s leaves a whole interval to all other work', async (work) => {
    const reports = await isolated(
      async ({ ev, net, report, input: { work, floods } }) => {
        const INTERVAL = 0.01;
        const COUNT = 300;
        Object.assign(ev.defaultLoop, { preemptInterval: INTERVAL, preemptPromises: true });
        const [fd] = net.socketpair();
        const start = {
          watchers: (serve) => ev.timer(-1, 0, serve),
          immediates: setImmediate,
          continuations: (serve) => Promise.resolve().then(serve),
          computation: (serve) => serve() ?? ev.preempt(),
        };
        for (const flood of floods) {
          let calls = 0;
          const urgent = async () => {
            calls++;
            if (work !== 'at once') await null;
            for (let i = 0; work.includes('ticks') && i < 3; i++) await new Promise(process.nextTick);
            ev.sleep(INTERVAL * 1.2);
          };
          const watcher = ev.io(fd, ev.WRITE, urgent, { priority: 2 });
          // So that the first look is due when the flood begins.
          await new Promise(setImmediate);
          ev.sleep(INTERVAL);
          await new Promise((resolve) => {
            let served = 0;
            for (let i = 0; i < COUNT; i++) start[flood](() => void (++served === COUNT && resolve()));
          });
          // Node gets on too, however much work the urgent callback leaves behind.
          await new Promise(setImmediate);
          watcher.stop();
          report([flood, calls > 1 && calls < COUNT / 5]);
        }
      },
      { input: { work, floods: FLOODS } },
    );
    expect(reports).toEqual(FLOODS.map((flood) => [flood, true]));
  });

  // The clock moves only in `sleep`. Each of the other callbacks takes a little over a tenth of a millisecond.
  test.each([
    ['the interval', 0.001, 2],
    ['a tenth of its time', 0.005, 5],
    ['five intervals at most', 0.5, 10],
  ])('leaves the other work %s, after a callback of %d s', (_, seconds, served) => {
    const { loop } = newFakeLoop();
    loop.preemptInterval = 0.0002;
    let order = '';
    const work = (mark, time) => () => {
      order += mark;
      ev.sleep(time);
    };
    const [fd] = newSocketPair();
    loop.io(fd, ev.WRITE, work('!', seconds), { priority: 2 });
    for (let i = 0; i < 3 * served + 1; i++) loop.timer(-1, 0, work('.', 0.000101));
    loop.run(ev.RUN_NOWAIT);
    expect(order).toBe(`${`!${'.'.repeat(served)}`.repeat(3)}!.`);
  });

  test.each(WORK)('and works %s never keeps a block of continuations from ending', (work) =>
    expectInEveryMode(
      async ({ ev, net, loop, log, input }) => {
        Object.assign(loop, { preemptInterval: 1e-9, preemptPromises: true });
        const fds = net.socketpair();
        const urgent = async () => {
          for (let i = 0; input !== 'at once' && i < 50; i++) await null;
          for (let i = 0; input.includes('ticks') && i < 9; i++) await new Promise(process.nextTick);
        };
        const watcher = loop.io(fds[0], ev.WRITE, urgent, { priority: 2 });
        for (let i = 0; i < 5; i++) await new Promise(setImmediate);
        watcher.stop();
        fds.forEach(net.close);
        log('ended');
      },
      ['ended'],
      { input: work, modes: ['default', 'attached'] },
    ),
  );
});

describe('preempt()', () => {
  test('runs only what is more urgent than its caller, and tells whether anything ran', () => {
    const loop = newLoop();
    const trace = [];
    const start = (priority) => loop.timer(-1, 0, () => trace.push(priority), { priority });
    start(2);
    expect(loop.preempt()).toBe(false);
    loop.preemptInterval = 1e-9;
    start(0);
    expect([loop.preempt(), loop.preempt(), trace.splice(0)]).toEqual([true, false, [2]]);
    const caller = () => {
      [1, 2].forEach(start);
      trace.push(loop.preempt());
    };
    loop.timer(-1, 0, caller, { priority: 1 });
    loop.run();
    expect(trace).toEqual([2, true, 1, 0]);
  });

  test('does nothing before the interval has passed, or on a suspended loop', () => {
    const loop = Object.assign(newLoop(), { preemptInterval: 60 });
    loop.timer(-1, 0, () => {}, { priority: 2 });
    expect(loop.preempt()).toBe(false);
    Object.assign(loop, { preemptInterval: 1e-9 }).suspend();
    expect(loop.preempt()).toBe(false);
    loop.destroy();
    expect(() => loop.preempt()).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
  });

  test('lets its caller finish when an urgent callback throws, and the error leaves run()', () => {
    const loop = Object.assign(newLoop(), { preemptInterval: 1e-9 });
    let hasFinished = false;
    loop.timer(-1, 0, () => {
      loop.timer(-1, 0, () => expect.fail('thrown'), { priority: 2 });
      loop.preempt();
      hasFinished = true;
    });
    expect(() => loop.run()).toThrow('thrown');
    expect(hasFinished).toBe(true);
  });
});

test('preemptPromises is false at first, and takes only a boolean', () => {
  const loop = newLoop();
  expect(() => Object.assign(loop, { preemptPromises: 1 })).toThrow(wrongType('preemptPromises'));
  expect([loop.preemptPromises, Object.assign(loop, { preemptPromises: true }).preemptPromises]).toEqual([false, true]);
});

test('wait takes priority and keepalive', async () => {
  const loop = newLoop();
  await expect(loop.wait({ timeout: 1, priority: 'high' })).rejects.toEqual(wrongType('options.priority'));
  await expect(loop.wait({ timeout: 1, keepalive: 0 })).rejects.toEqual(wrongType('options.keepalive'));
  loop.wait({ timeout: 60, fd: newSocketPair()[0], keepalive: false }).catch(() => {});
  expect(loop.run()).toBe(false);
});

test.each(['sweep', 'preempt'])('timers that have expired survive a later expiry in %s()', (way) => {
  const loop = Object.assign(newLoop(), { preemptInterval: 1e-9 });
  const inner = newLoop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
  const embed = loop.embed(inner, null, { start: false, priority: -1 });
  const fired = [];
  const start = (name, after, act) => loop.timer(after, 0, () => fired.push(name) && act?.(), { priority: 2 });
  start('a', -4, () => {
    // Looking at an expired timer takes all of them out of their queue.
    expect(last.active).toBe(false);
    const later = start('d', -1);
    inner.timer(-1, 0, () => inner.run(ev.RUN_NOWAIT) || later.active || loop.preempt());
    if (way === 'sweep') embed.sweep();
    else inner.run();
  });
  start('b', -3, () => last.active);
  const last = start('c', -2);
  loop.run();
  expect(fired).toEqual(['a', 'b', 'c', 'd']);
});

describe.each([-2, -1, 0, 2])('at priority %d, what came in time wins against a timeout', (priority) => {
  /** More than the first poll of a loop reports, so that some are ready and yet not pending. */
  const COUNT = 100;
  const TIMEOUT = 0.005;
  const BYTE = Buffer.from('x');

  /** Runs the loop until each of COUNT things that `start` makes has told its first event. */
  function firstEvents(start, loop = newLoop()) {
    const seen = [];
    const causes = Array.from({ length: COUNT }, (_, i) =>
      start({ loop, priority }, (event) => {
        seen[i] ??= event;
      }),
    );
    for (const cause of causes) cause?.();
    ev.sleep(TIMEOUT * 2);
    while (Object.keys(seen).length < COUNT) loop.run(ev.RUN_ONCE);
    return [...new Set(seen)];
  }

  function withHandle(options, act) {
    return (settings, note) => {
      const [near, far] = net.socketpair();
      const handle = new net.Handle(near, { ...settings, ...options }).on('timeout', () => note('timeout'));
      // The loop closes it.
      new net.Batch({ loop: settings.loop, ioUring: false }).add(far);
      return act(handle, far, note);
    };
  }

  test.each(['timeout', 'readTimeout'])('input, with %s', (name) => {
    const start = withHandle({ [name]: TIMEOUT }, (handle, far, note) => {
      handle.readChunk(1, () => {});
      handle.on('timeout', () => note(handle.bytesRead));
      handle.removeListener('timeout', handle.listeners('timeout')[0]);
      return () => net.write(far, BYTE);
    });
    expect(firstEvents(start)).toEqual([1]);
  });

  test.each(['timeout', 'writeTimeout'])('room to write, with %s', (name) => {
    const large = Buffer.alloc(1 << 20);
    const start = withHandle({ [name]: TIMEOUT }, (handle, far, note) => {
      handle.write(large);
      const { bytesWritten } = handle;
      handle.prependListener('timeout', () => note(handle.bytesWritten > bytesWritten));
      return () => net.read(far, large);
    });
    expect(firstEvents(start)).toEqual([true]);
  });

  test('a connection', () => {
    const loop = newLoop();
    const address = net.tcpServer({ loop, host: '127.0.0.1' }, () => {}).address();
    const start = (settings, note) =>
      net.tcpConnect({ ...address, ...settings, timeout: TIMEOUT }, (error) => note(error?.code ?? 'connected'));
    expect(firstEvents(start, loop)).toEqual(['connected']);
  });

  test('the event of wait', async () => {
    const loop = newLoop();
    const pairs = Array.from({ length: COUNT }, newSocketPair);
    const waits = pairs.map(([fd]) => loop.wait({ fd, timeout: TIMEOUT, priority }));
    for (const [, far] of pairs) net.write(far, BYTE);
    ev.sleep(TIMEOUT * 2);
    loop.run();
    expect((await Promise.all(waits)).filter((revents) => (revents & ev.READ) === 0)).toEqual([]);
  });
});

describe('with no preemption', () => {
  test.each(['sockets', 'timers', 'immediates'])(
    "a timer is no later than setTimeout among Node's %s",
    async (kind) => {
      const reports = await isolated(
        async ({ ev, net, report, input }) => {
          const inner = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
          ev.embed(inner);
          let served = 0;
          const work = () => ++served && ev.sleep(0.0005);
          const start = {
            sockets() {
              const [near, far] = net.socketpair();
              const send = () => net.write(far, Buffer.from('x'));
              new (require('node:net').Socket)({ fd: near }).on('data', () => work() ?? send());
              send();
            },
            timers: () => setInterval(work, 1),
            immediates: () => setImmediate(() => work() ?? start.immediates()),
          };
          for (let i = 0; i < 30; i++) start[input]();
          const servedAt = (startTimer) => new Promise((resolve) => startTimer(() => resolve(served)));
          for (const loop of [ev, inner, ev, inner]) {
            await new Promise(setImmediate);
            const [ours, nodes] = await Promise.all([
              servedAt((done) => loop.timer(0.003, 0, done)),
              servedAt((done) => setTimeout(done, 5)),
            ]);
            // Among Node's timers, setTimeout may come early in a round at whose end the loop has its turn.
            report(ours <= nodes + (input === 'timers' ? 30 : 0));
          }
          process.exit();
        },
        { input: kind },
      );
      expect(reports).toEqual([true, true, true, true]);
    },
  );

  test('Node has an iteration of its own after each long one of the loop', async () => {
    const [reads] = await isolated(({ ev, net, report }) => {
      const reads = [];
      const [near, far] = net.socketpair();
      const send = () => net.write(far, Buffer.from('x'));
      ev.io(net.socketpair()[0], ev.WRITE, () => ev.sleep(0.001));
      new (require('node:net').Socket)({ fd: near }).on('data', () => {
        if (reads.push(ev.defaultLoop.iteration) < 8) send();
        else report(reads) && process.exit();
      });
      send();
    });
    expect(reads.slice(1).map((iteration, i) => iteration - reads[i])).toEqual(Array(7).fill(1));
  });
});
