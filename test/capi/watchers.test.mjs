// C watchers at work, in every way that a loop can be driven.
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';
import { BACKENDS } from '../support/resources.mjs';
import { EVERY_TYPE_LOG, everyType } from './every-type.mjs';
import { HAS_NODE_HEADERS, probeInput } from './support.mjs';

describe.skipIf(!HAS_NODE_HEADERS)("C watchers (need Node's headers)", () => {
  const input = HAS_NODE_HEADERS && probeInput();

  test('of every type fire, and hold the loop open until they stop', () =>
    expectInEveryMode(everyType, EVERY_TYPE_LOG, { input }));

  test('run by priority, and in one order with those of JavaScript', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        // In a callback, so that all count from one time.
        loop.timer(0, 0, () => {
          for (const [index, priority] of [0, 0, 0, 0, 2, -1, -9, 1].entries()) {
            const say = () => log(index);
            if (index % 2 === 1) loop.timer(-1 + index / 100, 0, say, { priority });
            else
              c.make('timer', say)
                .set(-1 + index / 100, 0)
                .setPriority(priority)
                .start();
          }
        });
      },
      [4, 7, 0, 1, 2, 3, 5, 6],
      { input },
    ));

  test('may stop and free themselves and each other, by the thousand', () =>
    expectInEveryMode(
      ({ ev, loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const left = new Set();
        let fired = 0;
        const freeTwo = (self) => {
          fired++;
          left.delete(self);
          const [other] = left;
          left.delete(other);
          for (const each of [self, other]) each.free();
          if (left.size === 0) log(fired);
        };
        for (let i = 0; i < 1000; i++) {
          const type = ['timer', 'idle', 'check', 'prepare', 'async', 'periodic'][i % 6];
          left.add(c[type](0, 0, 0, freeTwo).feed(ev.CUSTOM));
        }
      },
      [500],
      { input },
    ));

  test('take changes to `repeat` and `interval` when they next fire', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const periodics = () => {
          c.periodic(0, 0.001, (periodic) => {
            log(['slower', Math.round(periodic.at() - 2 ** 32)]);
            periodic.stop();
            c.periodic(0, 0.001, (last) => log(['last', last.active()])).setInterval(0);
          }).setInterval(2 ** 32);
        };
        const steps = [
          (timer) => timer.setRepeat(0),
          (timer) => timer.set(0, 0).start().setRepeat(500),
          (timer) => {
            log(Math.round(timer.remaining() / 100));
            timer.stop();
            periodics();
          },
        ];
        c.timer(0, 0.001, (timer) => {
          log(timer.active());
          steps.shift()(timer);
        });
      },
      [1, 0, 1, 5, ['slower', 0], ['last', 0]],
      { input },
    ));

  test('ask `reschedule_cb` outside libev, where it may even free its watcher', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        let [asked, given] = [0, 0];
        c.periodic(0, 0, 1, (periodic, revents, now) => {
          if (revents !== 0) return log(['fired', periodic.at() === given]);
          if (++asked === 3) periodic.free();
          log('asked');
          given = now + 0.002;
          return given;
        });
      },
      ['asked', 'asked', ['fired', true], 'asked'],
      { input },
    ));

  test('ev_once gives the event or the timeout, once', () =>
    expectInEveryMode(
      ({ ev, net, loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const [fd] = net.socketpair();
        const cases = [
          [fd, ev.WRITE, 500],
          [fd, ev.READ, 0.001],
          [fd, ev.WRITE, -1],
          [-1, 0, 0],
          [-1, 0, -1],
        ];
        const next = () => cases.length > 0 && waiter.once(...cases.shift());
        const waiter = c.make('idle', (_, revents) => {
          log(revents);
          next();
        });
        next();
      },
      [ev.WRITE, ev.TIMER, ev.WRITE, ev.TIMER, ev.ERROR],
      { input },
    ));

  test("ev_unref lets the loop end, but too many do not end it under JavaScript's watchers", () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const never = c.timer(500, 0, () => log('never'));
        c.loop.unref().unref().unref();
        loop.timer(0.002, 0, () => {
          // One reference with no watcher behind it, which a loose timer gives up.
          c.loop.ref().ref().ref();
          loop.timer(0.002, 0, () => log(c.loop.unref() && never.active()), { keepalive: false });
        });
      },
      [1],
      { input },
    ));

  test('started from libuv, wake an attached loop that is asleep, and are not early', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const start = process.hrtime.bigint();
        const timer = c.make('timer', () => {
          log(Number(process.hrtime.bigint() - start) >= 39e6);
          c.make('prepare', (prepare) => log(prepare.stop().active())).startLater(5);
        });
        // libuv counts from its own last look at the clock.
        setImmediate(() => setImmediate(() => timer.set(0.02, 0).startLater(20)));
      },
      [true, 0],
      { input, modes: ['default', 'attached', 'worker default'] },
    ));

  test('wake the outer loop when they start in an embedded one', () =>
    expectInEveryMode(
      ({ ev, loop, log, input }) => {
        const inner = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
        const embed = loop.embed(inner);
        const c = require(input.probe)(input.addon, inner);
        const timer = c.make('timer', () => log(embed.stop().active)).set(0.001, 0);
        if (loop.attached) timer.startLater(10);
        else loop.timer(0.01, 0, () => timer.start());
      },
      [false],
      { input },
    ));

  test('see a child of their own, and reap it as libev would', () =>
    expectInEveryMode(
      ({ loop, log, input }) => {
        const c = require(input.probe)(input.addon, loop);
        const pid = c.loop.spawn();
        c.child(pid, 0, (child) => {
          log([child.rpid() === pid, child.rstatus() >> 8, child.active()]);
          log(require('node:fs').existsSync(`/proc/${pid}`));
          child.stop();
        });
      },
      [[true, 7, 1], false],
      { input },
    ));

  test('leave the exit of a ChildProcess to Node as well', async () => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        const loop = new ev.Loop();
        const child = require('node:child_process').spawn('sh', ['-c', 'exit 3']);
        child.on('exit', report);
        require(input.probe)(input.addon, loop).child(child.pid, 0, (watcher) => report(watcher.stop().rstatus() >> 8));
        loop.run();
      },
      { input },
    );
    expect(reports).toEqual([3, 3]);
  });

  test('go on in the child of a fork', async () => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        const loop = new ev.Loop();
        const c = require(input.probe)(input.addon, loop);
        const sent = c.async((watcher) => report(watcher.stop() && 'sent'));
        const forked = c.fork((watcher) => report(watcher.stop() && sent.send() && 'forked'));
        const pid = ev.forkProcess(() => process.exit(loop.run() ? 1 : 9));
        for (const each of [sent, forked]) each.stop();
        c.child(pid, 0, (child) => report(child.stop().rstatus() >> 8));
        loop.run();
      },
      { input },
    );
    expect(reports).toEqual(['forked', 'sent', 9]);
  });

  test('io works on every backend, and a stop lets go of the file', async () => {
    const reports = await isolated(
      ({ ev, net, report, input }) => {
        for (const [name, flag] of input.backends) {
          const loop = new ev.Loop(flag);
          const c = require(input.probe)(input.addon, loop);
          const [near, far] = net.socketpair();
          const reader = c.io(near, ev.READ, () => report('never'));
          loop.run(ev.RUN_NOWAIT);
          reader.free();
          require('node:fs').closeSync(near);
          const readAtOnce = net.read(far, Buffer.alloc(1));
          c.io(far, ev.READ, (io, revents) => report([name, readAtOnce, revents, io.stop().backend() === flag]));
          loop.run();
          loop.destroy();
        }
      },
      { input: { ...input, backends: BACKENDS } },
    );
    expect(reports).toEqual(BACKENDS.map(([name]) => [name, 0, ev.READ, true]));
  });
});
