// Exceptions, misuse and ends. None may crash the process or lose another watcher's event.
import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { addonSource, buildAddon, HAS_NODE_HEADERS, probeInput, STRICT } from './support.mjs';

describe.skipIf(!HAS_NODE_HEADERS)("C watchers (need Node's headers)", () => {
  const input = HAS_NODE_HEADERS && probeInput();
  const run = (main, more) => isolated(main, { input: { ...input, ...more } });

  test('node_ev_loop refuses all but a live Loop', async () => {
    const reports = await run(({ ev, report, input }) => {
      const { make } = require(input.addon);
      const destroyed = new ev.Loop();
      destroyed.destroy();
      const external = make(ev.defaultLoop, ev.IDLE, () => {});
      const others = [undefined, null, 1, 'loop', Symbol(), {}, [], ev, ev.Loop, external, { _cLoop: () => external }];
      for (const value of [...others, Object.create(ev.Loop.prototype), destroyed]) {
        try {
          make(value, ev.IDLE, () => {});
        } catch ({ name, code }) {
          report(`${name} ${code}`);
        }
      }
    });
    expect(reports).toEqual([
      ...Array(11).fill('TypeError ERR_INVALID_ARG_TYPE'),
      'TypeError ERR_INVALID_THIS',
      'Error ERR_EV_DESTROYED',
    ]);
  });

  test('an exception leaves run(), goes to onError or is uncaught, and the other events stay', async () => {
    // A second addon, which has a `napi_env` and so a pending exception of its own.
    const second = path.join(newDirectory(), 'second.node');
    fs.copyFileSync(input.addon, second);
    const reports = await run(
      ({ ev, report, input }) => {
        const loop = new ev.Loop();
        const [a, b] = [input.addon, input.second].map((addon) => require(input.probe)(addon, loop));
        report([a.loop.setUserdata() && b.loop.setUserdata().isUserdata(), a.loop.isUserdata()]);
        const fail = (message) => () => {
          throw new Error(message);
        };
        const feedThree = () => {
          a.make('idle', () => report('last')).feed(0);
          b.make('idle', fail('b')).feed(0);
          a.make('idle', fail('a')).feed(0);
        };
        feedThree();
        for (const runner of [loop, a.loop, loop]) {
          try {
            runner.run(0);
          } catch ({ message }) {
            report(`thrown ${message}`);
          }
        }
        feedThree();
        loop.onError = ({ message }, watcher) => report(`${watcher.stop().loop === loop} ${message}`);
        loop.run();
        loop.onError = null;
        feedThree();
        process.on('uncaughtException', ({ message }) => report(`uncaught ${message}`));
        loop.attach();
      },
      { second },
    );
    const rounds = ['thrown', 'true', 'uncaught'].flatMap((how) => [`${how} a`, `${how} b`, 'last']);
    expect(reports).toEqual([[1, 1], ...rounds]);
  });

  test('a C++ exception becomes an Error', async () => {
    const reports = await run(
      ({ ev, report, input }) => {
        ev.defaultLoop.onError = ({ code, message }) => report([code, message]);
        require(input.throwing)(ev.defaultLoop);
      },
      { throwing: buildAddon(addonSource('throwing.cc'), { flags: STRICT }) },
    );
    expect(reports).toEqual([
      ['ERR_EV_CALLBACK', 'from C++'],
      ['ERR_EV_CALLBACK', 'The callback of a C watcher threw a C++ exception'],
    ]);
  });

  test('settings that libev would assert on stop the watcher with EV_ERROR', async () => {
    const reports = await run(({ ev, net, report, input }) => {
      const loop = new ev.Loop();
      const c = require(input.probe)(input.addon, loop);
      const [open, closed] = net.socketpair();
      net.close(closed);
      const cases = {
        io: [
          [-1, 1],
          [open, 0x10],
          [closed, 1],
          [2 ** 31 - 1, 1],
        ],
        timer: [
          [0, -1],
          [0, NaN],
          [NaN, 0],
        ],
        periodic: [
          [0, -1],
          [NaN, 0],
          [1e300, 1],
          [0, Infinity],
          [0, 0, 1],
        ],
        signal: [[0], [-1], [9], [5000]],
        child: [[-1, 0]],
      };
      for (const [type, all] of Object.entries(cases)) {
        for (const settings of all) {
          c[type](...settings, (watcher, revents) => (revents ? report([type, revents, watcher.active()]) : NaN));
          loop.run();
        }
      }
      loop.verify();
    });
    const failures = (type, count, revents = ev.ERROR) => Array(count).fill([type, revents, 0]);
    expect(reports).toEqual([
      ...failures('io', 4, ev.ERROR | ev.READ | ev.WRITE),
      ...failures('timer', 3),
      ...failures('periodic', 5),
      ...failures('signal', 4),
      ...failures('child', 1),
    ]);
  });

  test('a watcher that is changed, copied or initialised while in use, or given the wrong loop, harms nothing', async () => {
    const reports = await run(({ ev, net, report, input }) => {
      const [loop, other] = [new ev.Loop(), new ev.Loop()];
      const c = require(input.probe)(input.addon, loop);
      const [fd] = net.socketpair();
      const settings = {
        io: [fd, ev.READ],
        timer: [500, 0],
        periodic: [2 ** 32, 0],
        signal: [12],
        async: [],
        idle: [],
      };
      for (const [type, fit] of Object.entries({ ...settings, prepare: [], check: [] })) {
        const started = () => c[type](...fit, () => report('never'));
        started().set(-5, -5).setPriority(99).free();
        started().init().free();
        started().init().start().free();
        started().feed(0).init().free();
        started().start().stop().free();
        const original = started();
        original.copy().free();
        const isActive = original.active();
        original.move(other);
        original.start().feed(0).free();
        report([isActive, loop.run(ev.RUN_NOWAIT), other.run(ev.RUN_NOWAIT), loop.watchers().length]);
      }
      c.timer(500, 0, () => report('again'))
        .init()
        .set(0, 0)
        .start();
      c.timer(0, 0.001, (timer) => report(timer.active())).setRepeat(-1);
      loop.run();
      loop.verify();
    });
    expect(reports).toEqual([...Array(8).fill([1, false, false, 0]), 'again', 0]);
  });

  test('a callback may grow the tables, run the loop again and destroy it', async () => {
    const reports = await run(({ ev, report, input }) => {
      const loop = new ev.Loop();
      const c = require(input.probe)(input.addon, loop);
      let fired = 0;
      const left = [c.timer(500, 0, () => {}), c.signal(12, () => {}), c.async(() => {}), c.periodic(0, 500, () => {})];
      const cleanup = c.cleanup((_, revents) => report(revents));
      c.make('idle', () => report('never'))
        .setPriority(-2)
        .feed(0);
      const destroyer = c.make('idle', (self) => {
        report([fired, self.depth()]);
        loop.destroy();
      });
      destroyer.setPriority(-1).feed(0);
      c.make('idle', (self) => report(self.run(0))).feed(0);
      c.make('idle', () => {
        for (let i = 0; i < 2500; i++) c.make('idle', () => fired++).feed(0);
        for (let i = 0; i < 20000; i++) loop.idle(() => fired++, { start: false }).feedEvent();
      }).feed(0);
      report(loop.run());

      // The pointer outlives the loop, and every call on it does nothing.
      for (const watcher of [...left, cleanup]) report([watcher.active(), watcher.stop().start().feed(0).active()]);
      const [timer, , async] = left;
      async.send();
      timer.setRepeat(1).again().once(-1, 0, 0).ref().break(1).nowUpdate().suspend().resume().invokePending();
      timer.loopFork().verify().feedFd(0, 1).feedSignal(12);
      report([timer.run(0), timer.clear(), timer.depth(), timer.iteration(), timer.backend(), timer.now() > 0]);
    });
    expect(reports).toEqual([[22500, 2], ev.CLEANUP, 0, false, ...Array(5).fill([1, 0]), [0, 0, 0, 0, 0, true]]);
  });

  test('destroying a loop touches no watcher, so they may be freed first', async () => {
    const reports = await run(({ ev, net, report, input }) => {
      const loop = new ev.Loop();
      const c = require(input.probe)(input.addon, loop);
      loop.async(null);
      const all = [
        c.io(net.pipe()[0], ev.READ, () => {}),
        c.timer(9, 0, () => {}),
        c.async(() => {}),
        c.idle(() => {}),
      ];
      for (const each of all) each.feed(0).freeUnstopped();
      loop.destroy();
      report(loop.destroyed);
    });
    expect(reports).toEqual([true]);
  });

  test('a loop that C has been given is not collected', async () => {
    const reports = await isolated(
      async ({ ev, report, input }) => {
        const { make, perform } = require(input.addon);
        const timer = make(new ev.Loop().attach(), ev.TIMER, report);
        for (let i = 0; i < 3; i++) {
          await new Promise(setImmediate);
          gc();
        }
        for (const step of ['set', 'start']) perform(timer, step, 0, 0);
      },
      { input, nodeArgs: ['--expose-gc'] },
    );
    expect(reports).toEqual([ev.TIMER]);
  });
});
