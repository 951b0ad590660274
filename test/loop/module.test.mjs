// The constants and functions of the module.
import fs from 'node:fs';
import path from 'node:path';
import { inspect } from 'node:util';
import ev from 'node-ev';
import { expect, test } from 'vitest';
import { isolated, ROOT } from '../support/isolated.mjs';

test("the constants and the version are those of libev's header", () => {
  const header = fs.readFileSync(path.join(ROOT, 'libev/upstream/ev.h'), 'utf8');
  const defined = (name) =>
    Number(header.match(new RegExp(`\\bEV_?${name}\\s*=?\\s*(?:\\(int\\))?(0x[\\dA-F]+|\\d+)`))[1]);
  const names = Object.keys(ev).filter((name) => /^[A-Z_]+$/.test(name) && !name.endsWith('PRI'));
  expect(names.length).toBe(32);
  for (const name of names) expect(ev[name], name).toBe(defined(name) | 0);
  expect([ev.MINPRI, ev.MAXPRI]).toEqual([-2, 2]);
  expect(ev.libevVersion).toBe(`${defined('VERSION_MAJOR')}.${defined('VERSION_MINOR')}`);
});

test('recommended and embeddable backends are supported, and have names', () => {
  const supported = ev.supportedBackends();
  expect(supported & ev.BACKEND_SELECT).toBe(ev.BACKEND_SELECT);
  expect((ev.recommendedBackends() | ev.embeddableBackends()) & ~supported).toBe(0);
  const bits = ['SELECT', 'POLL', 'EPOLL', 'KQUEUE', 'LINUXAIO', 'IOURING'].map((name) => ev[`BACKEND_${name}`]);
  expect(bits.map((bit) => ev.backendName(bit))).toEqual(['select', 'poll', 'epoll', 'kqueue', 'linuxaio', 'io_uring']);
  expect(() => ev.backendName(3)).toThrow(RangeError);
  expect(() => ev.backendName('epoll')).toThrow(TypeError);
});

test('time() is the wall clock, in seconds', () => {
  const [before, time, after] = [Date.now(), ev.time() * 1000, Date.now()];
  expect(time).toBeGreaterThan(before - 2);
  expect(time).toBeLessThan(after + 2);
});

test('sleep() is not cut short by a signal, and checks its argument', async () => {
  const [elapsed] = await isolated(({ ev, report }) => {
    require('node:child_process').spawn('sleep', ['0.01']);
    const start = performance.now();
    ev.sleep(-1);
    ev.sleep(0.08);
    report(performance.now() - start);
  });
  expect(elapsed).toBeGreaterThanOrEqual(80);
  expect(() => ev.sleep(Number.NaN)).toThrow(RangeError);
  expect(() => ev.sleep('1')).toThrow(TypeError);
});

test('loading the package and looking at the default loop open nothing', async () => {
  const reports = await isolated(({ ev, report, trackDescriptors }) => {
    const descriptors = trackDescriptors();
    report([require('node:util').inspect(ev.defaultLoop), ev.defaultLoop.attached, descriptors.opened()]);
    ev.now();
    report(descriptors.opened().length > 0);
  });
  expect(reports).toEqual([['Loop { attached: true, watchers: 0 }', true, []], true]);
});

test.each([
  ['io', 'IoWatcher', [0, ev.READ]],
  ['timer', 'TimerWatcher', [1, 0]],
  ['periodic', 'PeriodicWatcher', [0, 1, null]],
  ['signal', 'SignalWatcher', ['SIGHUP']],
  ['child', 'ChildWatcher', [0, false]],
  ['stat', 'StatWatcher', ['.', 1]],
  ['idle', 'IdleWatcher', []],
  ['prepare', 'PrepareWatcher', []],
  ['check', 'CheckWatcher', []],
  ['fork', 'ForkWatcher', []],
  ['cleanup', 'CleanupWatcher', []],
  ['async', 'AsyncWatcher', []],
])('ev.%s makes a %s on the default loop', (factory, className, settings) => {
  const watcher = ev[factory](...settings, null, { start: false });
  expect(watcher).toBeInstanceOf(ev[className]);
  expect(watcher).toBeInstanceOf(ev.Watcher);
  expect(watcher.loop).toBe(ev.defaultLoop);
  expect(inspect(watcher)).toMatch(new RegExp(`^${className} {[^_]*active: false`));
});

test('the time functions are those of the default loop', () => {
  const before = ev.now();
  ev.sleep(0.001);
  ev.nowUpdate();
  expect(ev.defaultLoop.now()).toBeGreaterThan(before);
  ev.suspend();
  ev.defaultLoop.resume();
  ev.defaultLoop.suspend();
  ev.resume();
});
