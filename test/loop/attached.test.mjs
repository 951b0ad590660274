// A loop that Node drives.
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { BACKENDS } from '../support/resources.mjs';

describe.concurrent.each(BACKENDS)('on %s', (_name, flag) => {
  const options = { env: { LIBEV_FLAGS: String(flag) } };

  test('a waiting loop does not turn, and neither does Node', async () => {
    const [{ ours, nodes }] = await isolated(async ({ ev, net, report }) => {
      const { setTimeout } = require('node:timers/promises');
      const watchers = [ev.io(net.pipe()[0], ev.READ, null), ev.timer(1000, 0, null), ev.prepare(null), ev.check(null)];
      await ev.wait({ timeout: 0.002 });
      await setTimeout(5);
      const count = () => [ev.defaultLoop.iteration, performance.nodeTiming.uvMetricsInfo.loopCount];
      const before = count();
      for (let i = 0; i < 10; i++) await setTimeout(10);
      report({ ours: count()[0] - before[0], nodes: count()[1] - before[1] });
      for (const watcher of watchers) watcher.stop();
    }, options);
    expect(ours).toBeLessThanOrEqual(2);
    expect(nodes).toBeLessThanOrEqual(40);
  });

  test("a loop that is never idle lets Node's timers, sockets and files go on", async () => {
    const reports = await isolated(async ({ ev, net, report }) => {
      const { once } = require('node:events');
      const tcp = require('node:net');
      const count = (watcher) => watcher.data++;
      const zero = { data: 0 };
      const hogs = [ev.idle(count, { ...zero, priority: 1 }), ev.io(net.pipe()[1], ev.WRITE, count, zero)];
      hogs.push(ev.timer(0, 1e-9, count, zero));
      await require('node:timers/promises').setTimeout(5);
      await require('node:fs/promises').stat('.');
      const server = tcp.createServer((socket) => socket.end('hello')).listen(0, '127.0.0.1');
      await once(server, 'listening');
      report(String(await once(tcp.connect(server.address().port, '127.0.0.1'), 'data')));
      server.close();
      report(hogs.map((watcher) => watcher.stop().data > 0));
    }, options);
    expect(reports).toEqual(['hello', [true, true, true]]);
  });

  test('it goes on after a long blocking run, and while Node is never idle', async () => {
    const reports = await isolated(async ({ ev, net, report }) => {
      const [readEnd, writeEnd] = net.pipe();
      await ev.wait({ timeout: 0.001 });
      await new Promise((resolve) => setTimeout(resolve, 2));
      let count = 0;
      ev.timer(0, 0.0002, (timer) => ++count === 40 && timer.stop());
      ev.run();
      setTimeout(() => require('node:fs').writeSync(writeEnd, 'x'), 5);
      report(await ev.wait({ fd: readEnd }));
      let immediate;
      const hog = () => {
        immediate = setImmediate(hog);
      };
      hog();
      report(await ev.wait({ timeout: 0.005 }));
      clearImmediate(immediate);
    }, options);
    expect(reports).toEqual([ev.READ, ev.TIMER]);
  });
});

describe.concurrent('the process', () => {
  test('stays for a keepalive watcher, and not for the others', async () => {
    const reports = await isolated(({ ev, net, report }) => {
      const loose = { keepalive: false };
      ev.io(net.pipe()[0], ev.READ, null, loose);
      ev.timer(1000, 0, null, loose);
      ev.idle(null, loose);
      ev.timer(0.01, 0, () => report('fired'));
      process.on('exit', () => report('exit'));
    });
    expect(reports).toEqual(['fired', 'exit']);
  });

  test.each(['stop', 'unref', 'detach', 'destroy'])('ends after %s, from either side', async (action) => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        const sides = [(_, go) => go(), (_, go) => setTimeout(go, 5), (loop, go) => loop.timer(0.005, 0, go)];
        for (const side of sides) {
          const loop = new ev.Loop().attach();
          const timer = loop.timer(1000, 0, null);
          side(loop, () => {
            (input in loop ? loop : timer)[input]();
            report(input);
          });
        }
      },
      { input: action },
    );
    expect(reports).toEqual([action, action, action]);
  });

  test('follows ref, attach and a start in beforeExit', async () => {
    const reports = await isolated(({ ev, report }) => {
      const loop = new ev.Loop();
      const loose = ev.timer(1000, 0, () => report('ref'), { keepalive: false });
      const steps = [
        () => ev.timer(0.002, 0, () => report('start')),
        () => loose.ref().unref().ref().set(0.002, 0),
        () => {
          loop.timer(0.002, 0, () => report('attach'));
          loop.attach().detach().attach();
        },
        () => ev.idle(() => report('fed'), { start: false }).feedEvent(),
        () => ev.timer(1000, 0, null).unref(),
        () => report('one beforeExit too many'),
      ];
      process.on('beforeExit', () => steps.shift()());
    });
    expect(reports).toEqual(['start', 'ref', 'attach', 'fed']);
  });

  test('stays for a suspended loop, which fires nothing until it is resumed', async () => {
    const reports = await isolated(({ ev, report }) => {
      ev.timer(0, 0, () => report('fired'));
      ev.suspend();
      const resume = () => {
        report(ev.defaultLoop.iteration);
        ev.resume();
      };
      setTimeout(resume, 20).unref();
    });
    expect(reports).toEqual([0, 'fired']);
  });

  test('may exit in a callback', async () => {
    const { code, stderr } = await startIsolated(({ ev }) => {
      ev.timer(0, 0, () => {
        ev.timer(0, 0, () => process.exit(7));
        ev.run();
      });
    }).finished;
    expect([code, stderr]).toEqual([7, '']);
  });
});

describe.concurrent('callbacks', () => {
  test('are followed by ticks and promises before the next iteration', async () => {
    const reports = await isolated(({ ev, report }) => {
      let count = 0;
      ev.idle((idle) => {
        report(`idle at depth ${ev.defaultLoop.depth}`);
        Promise.resolve().then(() => report('promise'));
        process.nextTick(report, 'tick');
        if (++count === 2) idle.stop();
      });
    });
    expect(reports).toEqual(['idle at depth 1', 'tick', 'promise', 'idle at depth 1', 'tick', 'promise']);
  });

  test('that throw are uncaught exceptions, and lose no other event', async () => {
    const reports = await isolated(({ ev, report }) => {
      process.on('uncaughtException', (error) => report(error));
      for (const value of ['first', null, 'third']) {
        ev.timer(-1, 0, () => {
          throw value;
        });
        ev.sleep(0.0001);
      }
      ev.timer(0, 0, () => Promise.resolve('promise').then(report));
    });
    expect(reports).toEqual(['first', null, 'third', 'promise']);
  });

  test('that throw end the process if nothing catches', async () => {
    const { code, stderr } = await startIsolated(({ ev }) => ev.timer(0, 1, () => JSON.parse('{'))).finished;
    expect([code, stderr]).toEqual([1, expect.stringContaining('SyntaxError')]);
  });

  test('that throw go to onError instead', async () => {
    const reports = await isolated(({ ev, report }) => {
      ev.defaultLoop.onError = (error, watcher) => report([error.name, watcher.stop().data]);
      ev.timer(0, 1, () => JSON.parse('{'), { data: 'mine' });
    });
    expect(reports).toEqual([['SyntaxError', 'mine']]);
  });

  test('may block in run(), and break() outside a run stops nothing', async () => {
    const reports = await isolated(({ ev, report }) => {
      ev.timer(0, 0, () => {
        ev.timer(0.002, 0, () => report(ev.defaultLoop.depth));
        report(ev.run());
        ev.break(ev.BREAK_ALL);
        ev.timer(0.002, 0, () => report('went on'));
      });
    });
    expect(reports).toEqual([2, false, 'went on']);
  });

  test('of prepare and check watchers alternate around every wait', async () => {
    const [phases] = await isolated(({ ev, report }) => {
      let seen = '';
      const note = (letter) => () => {
        seen += letter;
      };
      ev.prepare(note('p'), { keepalive: false });
      ev.check(note('c'), { keepalive: false });
      let count = 0;
      ev.timer(0.002, 0.002, (timer) => ++count === 5 && timer.stop());
      setTimeout(() => ev.timer(0.001, 0, null), 3);
      process.on('exit', () => report(seen));
    });
    expect(phases).toMatch(/^(pc){5,}p?$/);
  });
});
