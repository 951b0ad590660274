// A loop's members, each in a way that cannot block.

import fs from 'node:fs';
import path from 'node:path';
import { inspect } from 'node:util';
import ev from 'node-ev';
import { describe, expect, test, vi } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS, newDirectory, newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

const withCode = (code, text = '') => expect.objectContaining({ code, message: expect.stringContaining(text) });
const STOPPED = { start: false };

describe('backends', () => {
  test('a new loop is detached and empty, on a recommended backend', () => {
    const loop = newLoop(ev.FLAG_NOENV);
    expect(loop).toMatchObject({ attached: false, destroyed: false, iteration: 0, depth: 0, pendingCount: 0 });
    expect(loop.backend & ev.recommendedBackends()).toBe(loop.backend);
    expect([loop.onError, loop.asyncContext, loop.watchers()]).toEqual([null, false, []]);
  });

  test.each(BACKENDS)('%s can be asked for, also beside one that is missing', (_name, flag) => {
    expect(newLoop(flag | ev.FLAG_NOENV).backend).toBe(flag);
    expect(newLoop(flag | 0x20 | ev.FLAG_NOENV).backend).toBe(flag);
  });

  test('the error for a missing backend names those that exist', () => {
    for (const [name] of BACKENDS) expect(() => new ev.Loop(0x20)).toThrow(withCode('ERR_EV_BACKEND', name));
  });

  test('LIBEV_FLAGS replaces the flags, unless FLAG_NOENV is given', async () => {
    const [backends] = await isolated(
      ({ ev, report }) => {
        const loops = [ev.defaultLoop, new ev.Loop(ev.BACKEND_SELECT), new ev.Loop(ev.BACKEND_SELECT | ev.FLAG_NOENV)];
        const found = loops.map((loop) => loop.backend);
        process.env.LIBEV_FLAGS = 'nonsense';
        found.push((new ev.Loop().backend & ev.recommendedBackends()) !== 0);
        process.env.LIBEV_FLAGS = '32';
        try {
          new ev.Loop();
        } catch (error) {
          report([...found, error.code]);
        }
      },
      { env: { LIBEV_FLAGS: String(ev.BACKEND_POLL) } },
    );
    expect(backends).toEqual([ev.BACKEND_POLL, ev.BACKEND_POLL, ev.BACKEND_SELECT, true, 'ERR_EV_BACKEND']);
  });
});

describe('time', () => {
  test('now() stands until nowUpdate or an iteration', () => {
    const loop = newLoop();
    for (const advance of [() => loop.nowUpdate(), () => loop.run(ev.RUN_NOWAIT)]) {
      const before = loop.now();
      ev.sleep(0.003);
      expect(loop.now()).toBe(before);
      advance();
      expect(loop.now()).toBeGreaterThan(before + 0.002);
      expect(loop.now()).toBeLessThan(ev.time() + 0.1);
    }
  });

  test('suspend and resume must alternate, and a suspended loop does not run', () => {
    const loop = newLoop();
    expect(() => loop.resume()).toThrow(withCode('ERR_EV_STATE'));
    loop.suspend();
    expect(() => loop.suspend()).toThrow(withCode('ERR_EV_STATE'));
    expect(() => loop.run(ev.RUN_NOWAIT)).toThrow(withCode('ERR_EV_STATE'));
    loop.resume();
    expect([loop.run(ev.RUN_NOWAIT), loop.depth]).toEqual([false, 0]);
  });

  test('the collect intervals can be read back', () => {
    const loop = Object.assign(newLoop(), { ioCollectInterval: 0.25, timeoutCollectInterval: 0.5 });
    expect([loop.ioCollectInterval, loop.timeoutCollectInterval]).toEqual([0.25, 0.5]);
  });
});

describe('pending events', () => {
  test('invokePending runs them by priority, the newest first, without polling', () => {
    const loop = newLoop();
    const order = [];
    for (const [data, priority] of [0, 2, -2, 0, 1].entries()) {
      loop.idle((watcher) => order.push(watcher.data), { ...STOPPED, priority, data }).feedEvent();
    }
    expect(loop.pendingCount).toBe(5);
    loop.invokePending();
    expect([order, loop.pendingCount, loop.iteration]).toEqual([[1, 4, 3, 0, 2], 0, 0]);
  });

  test("pendingCount leaves out libev's own watchers", () => {
    const loop = newLoop();
    const counts = [];
    loop.async(null).send();
    loop.check(() => counts.push(loop.pendingCount), { priority: ev.MAXPRI });
    loop.run(ev.RUN_NOWAIT);
    expect(counts).toEqual([0]);
  });

  test('feedFdEvent reaches the watchers that ask for the event', () => {
    const loop = newLoop();
    const [fd, peer] = newSocketPair();
    const watchers = [loop.io(fd, ev.READ | ev.WRITE, null), loop.io(fd, ev.WRITE, null), loop.io(peer, ev.READ, null)];
    loop.feedFdEvent({ fd }, ev.READ);
    loop.feedFdEvent(1_000_000, ev.READ);
    expect(watchers.map((watcher) => watcher.clearPending())).toEqual([ev.READ, 0, 0]);
  });

  test("feedSignalEvent reaches this loop's watchers of the signal", () => {
    const [loop, other] = [newLoop(), newLoop()];
    const watchers = [loop.signal('SIGHUP', null), loop.signal('SIGUSR2', null), other.signal('SIGHUP', null)];
    loop.feedSignalEvent('HUP');
    expect(watchers.map((watcher) => watcher.clearPending())).toEqual([ev.SIGNAL, 0, 0]);
  });
});

describe('a callback that throws', () => {
  const failure = new Error('failure');
  const fail = () => {
    throw failure;
  };

  test('leaves run(), and the other events pending', () => {
    const loop = newLoop();
    const later = vi.fn();
    loop.timer(-1, 0, fail, { priority: 1 });
    const timer = loop.timer(-1, 0, later);
    expect(() => loop.run(ev.RUN_NOWAIT)).toThrow(failure);
    expect([timer.pending, loop.depth, later.mock.calls]).toEqual([true, 0, []]);
    loop.run(ev.RUN_NOWAIT);
    expect(later.mock.calls).toEqual([[timer, ev.TIMER]]);
  });

  test('goes to onError, and the loop carries on', () => {
    const loop = Object.assign(newLoop(), { onError: vi.fn() });
    const timers = [loop.timer(-2, 0, fail), loop.timer(-1, 0, fail)];
    expect(loop.run(ev.RUN_NOWAIT)).toBe(false);
    expect(loop.onError.mock.calls).toEqual(timers.map((timer) => [failure, timer]));
  });

  test('loses no event if onError throws too', () => {
    const loop = Object.assign(newLoop(), { onError: fail });
    loop.timer(-2, 0, () => JSON.parse('{'));
    const timer = loop.timer(-1, 0, null);
    expect(() => loop.run(ev.RUN_NOWAIT)).toThrow(failure);
    expect(timer.pending).toBe(true);
  });

  test('unwinds nested runs', () => {
    const loop = newLoop();
    loop.timer(-1, 0, () => {
      loop.timer(-1, 0, fail);
      loop.run(ev.RUN_NOWAIT);
    });
    expect(() => loop.run(ev.RUN_NOWAIT)).toThrow(failure);
    expect(loop.depth).toBe(0);
  });
});

// On Node 20 and 22 so many runs take nearly all of V8's stack, so this needs a process with little else on it.
test('runs nest 256 deep, and the loop survives an attempt at more', async () => {
  const reports = await isolated(
    ({ ev, report }) => {
      const loop = new ev.Loop();
      let deepest = 0;
      const idle = loop.idle(() => {
        deepest = loop.depth;
        loop.run(ev.RUN_NOWAIT);
      });
      for (let round = 0; round < 2; round++) {
        try {
          loop.run(ev.RUN_NOWAIT);
        } catch ({ code }) {
          report([code, deepest, loop.depth]);
        }
      }
      idle.stop();
      report(loop.run(ev.RUN_NOWAIT));
    },
    // A sanitizer's frames are larger.
    { nodeArgs: process.env.NODE_EV_SANITIZER ? ['--stack-size=2000'] : [] },
  );
  expect(reports).toEqual([['ERR_EV_LIMIT', 256, 0], ['ERR_EV_LIMIT', 256, 0], false]);
});

test.skipIf(!HAS_LINUX_CALLS)('loopFork loses no change that inotify had noted (Linux only)', () => {
  const loop = newLoop();
  const file = path.join(newDirectory(), 'file');
  fs.writeFileSync(file, '');
  const changed = vi.fn();
  loop.stat(file, 1000, changed);
  fs.appendFileSync(file, 'x');
  loop.loopFork();
  loop.run(ev.RUN_NOWAIT);
  expect(changed).toHaveBeenCalledOnce();
});

test('watchers() lists the active ones, without helpers', () => {
  const loop = newLoop();
  const active = [loop.timer(9, 0, null), loop.signal('SIGHUP', null), loop.idle(null, { keepalive: false })];
  loop.check(null, STOPPED).feedEvent();
  expect(new Set(loop.watchers())).toEqual(new Set(active));
});

test('util.inspect shows a summary', () => {
  const loop = newLoop(ev.BACKEND_POLL | ev.FLAG_NOENV);
  loop.timer(9, 0, null);
  expect(inspect(loop, { breakLength: Infinity })).toBe(
    "Loop { backend: 'poll', attached: false, watchers: 1, pendingCount: 0, iteration: 0 }",
  );
  expect(inspect({ loop }, { depth: 0 })).toBe('{ loop: [Loop] }');
  loop.destroy();
  expect(inspect(loop)).toBe('Loop { destroyed: true }');
});

const [TYPE, RANGE] = ['ERR_INVALID_ARG_TYPE', 'ERR_OUT_OF_RANGE'];
test.each([
  ['flags', TYPE, () => new ev.Loop('epoll')],
  ['flags', RANGE, () => new ev.Loop(-1)],
  ['flags', RANGE, () => new ev.Loop(0x40000000)],
  ['mode', RANGE, (loop) => loop.run(4)],
  ['mode', TYPE, (loop) => loop.run(null)],
  ['how', RANGE, (loop) => loop.break(3)],
  ['fd', RANGE, (loop) => loop.feedFdEvent(-1, ev.READ)],
  ['revents', TYPE, (loop) => loop.feedFdEvent(0)],
  ['signal', RANGE, (loop) => loop.feedSignalEvent(0)],
  ['ioCollectInterval', RANGE, (loop) => Object.assign(loop, { ioCollectInterval: -1 })],
  ['timeoutCollectInterval', RANGE, (loop) => Object.assign(loop, { timeoutCollectInterval: 61 })],
  ['onError', TYPE, (loop) => Object.assign(loop, { onError: 'log' })],
  ['asyncContext', TYPE, (loop) => Object.assign(loop, { asyncContext: 1 })],
  ['callback', TYPE, (loop) => loop.once(null, 0, 1, null)],
  ['timeout', TYPE, (loop) => loop.once(null, 0, null, () => {})],
  ['timeout', RANGE, (loop) => loop.once(0, ev.READ, Number.NaN, () => {})],
  ['events', RANGE, (loop) => loop.once(0, 8, 1, () => {})],
  ['this', 'ERR_INVALID_THIS', (loop) => loop.run.call({})],
  ['this', 'ERR_INVALID_THIS', () => ev.Loop.prototype.now()],
])('a bad "%s" is %s, and starts nothing', (name, code, attempt) => {
  const loop = newLoop();
  expect(() => attempt(loop)).toThrow(withCode(code, `"${name}"`));
  expect(loop.watchers()).toEqual([]);
});
