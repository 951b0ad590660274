// Destroying loops, and collecting them and their watchers.
import ev from 'node-ev';
import { describe, expect, test, vi } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS, newLoop, newSocketPair } from '../support/resources.mjs';

const withCode = (code) => expect.objectContaining({ code });
const WITH_GC = { nodeArgs: ['--expose-gc'] };

describe('destroy', () => {
  test('fires the cleanup watchers, drops pending events and stops all', () => {
    const loop = newLoop();
    const callback = vi.fn();
    const watchers = [loop.cleanup(callback), loop.timer(9, 0, callback), loop.io(newSocketPair()[0], 1, callback)];
    watchers[1].feedEvent();
    loop[Symbol.dispose]();
    loop.destroy();
    expect(callback.mock.calls).toEqual([[watchers[0], ev.CLEANUP]]);
    expect(loop.destroyed).toBe(true);
    for (const watcher of watchers) expect(watcher).toMatchObject({ active: false, pending: false });
  });

  test.each(['timer', 'prepare', 'check', 'idle', 'cleanup'])('is safe in a nested %s callback', (kind) => {
    const loop = newLoop();
    const later = vi.fn();
    loop.timer(-1, 0, () => {
      loop[kind](...(kind === 'timer' ? [-1, 0] : []), () => loop.destroy(), { priority: 2 });
      loop.timer(-1, 0, later, { priority: -2 });
      if (kind === 'cleanup') loop.destroy();
      else expect(loop.run(ev.RUN_NOWAIT)).toBe(false);
    });
    expect([loop.run(ev.RUN_NOWAIT), loop.destroyed, later.mock.calls]).toEqual([false, true, []]);
  });

  test('finishes though a cleanup watcher throws', () => {
    const loop = newLoop();
    const cleanup = vi.fn(() => JSON.parse('{'));
    loop.cleanup(cleanup);
    loop.cleanup(cleanup);
    expect(() => loop.destroy()).toThrow(SyntaxError);
    expect([cleanup.mock.calls.length, loop.destroyed]).toEqual([2, true]);
  });

  test('stops the other watchers though one is frozen', () => {
    const loop = newLoop();
    const [before, frozen, after] = [0, 1, 2].map(() => loop.timer(9, 0, null));
    Object.freeze(frozen);
    expect(() => loop.destroy()).toThrow(TypeError);
    expect([loop.destroyed, before.active, after.active]).toEqual([true, false, false]);
  });

  test('can be finished after it ran out of stack', () => {
    const loop = newLoop();
    loop.cleanup(() => {});
    const dive = () => {
      try {
        dive();
      } catch {
        loop.destroy();
      }
    };
    dive();
    expect(loop.destroyed).toBe(true);
  });

  test('is noticed when a getter of an argument does it', () => {
    const loop = newLoop();
    const descriptor = {
      get fd() {
        loop.destroy();
        return 0;
      },
    };
    expect(() => loop.feedFdEvent(descriptor, ev.READ)).toThrow(withCode('ERR_EV_DESTROYED'));
  });

  test('is refused by the default loop', () => {
    expect(() => ev.defaultLoop.destroy()).toThrow(withCode('ERR_EV_STATE'));
  });

  test('makes every later use throw ERR_EV_DESTROYED', async () => {
    const loop = newLoop();
    const [timer, io] = [loop.timer(9, 1, null), loop.io(newSocketPair()[0], ev.READ, null)];
    loop.destroy();
    // A successor must not be reached through what is left of the old loop.
    const successor = newLoop();
    const harmless = ['constructor', 'destroy', 'wait', 'stop', 'clearPending', 'ref', 'unref', 'hasRef'];
    const methodsOf = (prototype) =>
      Object.entries(Object.getOwnPropertyDescriptors(prototype))
        .filter(([name, { value }]) => value && !name.startsWith('_') && !harmless.includes(name))
        .map(([name]) => name);
    const uses = [
      ...methodsOf(ev.Loop.prototype).map((name) => () => loop[name]()),
      ...methodsOf(ev.Watcher.prototype).map((name) => () => timer[name]()),
      ...['backend', 'iteration', 'depth', 'pendingCount'].map((name) => () => loop[name]),
      () => Object.assign(loop, { ioCollectInterval: 1 }),
      () => Object.assign(timer, { priority: 1 }),
      () => Object.assign(timer, { repeat: 1 }),
      () => Object.assign(io, { events: ev.WRITE }),
      () => timer.set(1, 1),
      () => timer.again(),
      () => timer[Symbol.asyncIterator](),
      () => io.set(0, ev.READ),
    ];
    expect(uses.length).toBeGreaterThan(35);
    for (const use of uses) expect(use).toThrow(withCode('ERR_EV_DESTROYED'));
    await expect(loop.wait({ timeout: 1 })).rejects.toEqual(withCode('ERR_EV_DESTROYED'));
    expect([timer.stop().unref().clearPending(), successor.watchers()]).toEqual([0, []]);
  });

  test('frees every descriptor, on every backend', async () => {
    const reports = await isolated(
      async ({ ev, net, report, trackDescriptors, input }) => {
        const [fd] = net.pipe();
        const useEveryBackend = async () => {
          for (const flag of input) {
            const loop = new ev.Loop(flag).attach();
            loop.io(fd, ev.READ, null);
            loop.periodic(0, 1000, null, null);
            loop.loopFork();
            await loop.wait({ timeout: 0.002 });
            loop.destroy();
          }
          await new Promise(setImmediate);
        };
        // The first round may open what the process keeps for good.
        await useEveryBackend();
        const descriptors = trackDescriptors();
        await useEveryBackend();
        report(descriptors.opened());
      },
      { input: BACKENDS.map(([, flag]) => flag) },
    );
    expect(reports).toEqual([[]]);
  });
});

describe.concurrent('the collector', () => {
  test('closes a dropped, detached loop, though it has active watchers', async () => {
    const reports = await isolated(async ({ ev, report, trackDescriptors }) => {
      const descriptors = trackDescriptors();
      (() => {
        for (let i = 0; i < 20; i++) new ev.Loop().attach().detach().timer(1000, 0, null).loop.async(null);
      })();
      report(descriptors.opened().length >= 20);
      report(await descriptors.settled({ gc: true }));
    }, WITH_GC);
    expect(reports).toEqual([true, []]);
  });

  test('takes stopped and expired watchers, and leaves active ones and attached loops', async () => {
    const reports = await isolated(async ({ ev, report }) => {
      const { signal } = new AbortController();
      const make = () => [
        ev.timer(9, 0, null, { signal }).stop(),
        ev.timer(0, 0, null, { signal }),
        ev.idle(null).stop(),
      ];
      const garbage = make().map((watcher) => new WeakRef(watcher));
      let isDone = false;
      new ev.Loop().attach().timer(0, 0.001, (timer) => isDone && report(timer.stop().active || 'still firing'));
      do await new Promise((resolve) => setTimeout(() => resolve(gc()), 1));
      while (garbage.some((reference) => reference.deref()));
      isDone = !signal.aborted;
    }, WITH_GC);
    expect(reports).toEqual(['still firing']);
  });
});

test('out of descriptors, a new loop is a system error and leaks nothing', async () => {
  const reports = await isolated(
    ({ ev, report, input }) => {
      const fs = require('node:fs');
      const hoard = [];
      const fill = () => {
        try {
          for (;;) hoard.push(fs.openSync('/dev/null'));
        } catch {
          return hoard.length;
        }
      };
      const total = fill();
      for (const flag of input) {
        const outcomes = new Set();
        for (let free = 0; free <= 6; free++) {
          for (const fd of hoard.splice(0, free)) fs.closeSync(fd);
          try {
            new ev.Loop(flag).destroy();
            outcomes.add('opened');
          } catch (error) {
            outcomes.add(error.syscall && error.code);
          }
          if (fill() !== total) outcomes.add('leaked');
        }
        report([...outcomes]);
      }
    },
    { input: BACKENDS.map(([, flag]) => flag), wrapper: ['sh', '-c', 'ulimit -n 64; exec "$@"', 'sh'] },
  );
  expect(reports).toEqual(BACKENDS.map(() => ['EMFILE', 'opened']));
});
