// What all watchers have in common.
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { inspect } from 'node:util';
import ev from 'node-ev';
import { describe, expect, test, vi } from 'vitest';
import { startIsolated } from '../support/isolated.mjs';
import { wrongType } from '../support/modes.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const FACTORIES = {
  io: (loop, ...rest) => loop.io(newSocketPair()[0], ev.READ, ...rest),
  timer: (loop, ...rest) => loop.timer(1000, 0, ...rest),
  idle: (loop, ...rest) => loop.idle(...rest),
  prepare: (loop, ...rest) => loop.prepare(...rest),
  check: (loop, ...rest) => loop.check(...rest),
};

describe.each(Object.entries(FACTORIES))('%s', (_kind, make) => {
  test('has defaults, and takes options', () => {
    const loop = newLoop();
    const callback = () => {};
    const defaults = { active: true, pending: false, priority: 0, keepalive: true, data: undefined, callback };
    const watcher = make(loop, callback);
    expect(watcher).toMatchObject(defaults);
    expect(watcher.loop).toBe(loop);
    const options = { priority: -1, keepalive: false, data: 'mine' };
    expect(make(loop, null, { start: false, ...options })).toMatchObject({ active: false, ...options });
  });

  test('may be started and stopped twice, and holds the loop only if active and keepalive', () => {
    const loop = newLoop();
    const watcher = make(loop, null);
    const steps = ['start', 'unref', 'unref', 'ref', 'stop', 'stop', 'unref', 'start', 'ref', Symbol.dispose];
    const holds = steps.map((step) => {
      watcher[step]();
      return Number(loop.run(ev.RUN_NOWAIT));
    });
    expect(holds.join('')).toBe('1001000010');
    expect([watcher.hasRef(), watcher.unref().hasRef(), watcher.keepalive]).toEqual([true, false, false]);
  });

  test('merges fed events, which stop and clearPending drop', () => {
    const loop = newLoop();
    const callback = vi.fn();
    const watcher = make(loop, callback, { start: false });
    watcher.feedEvent(ev.READ);
    watcher.feedEvent(ev.ERROR);
    expect([watcher.pending, watcher.clearPending(), watcher.clearPending()]).toEqual([true, ev.READ | ev.ERROR, 0]);
    watcher.feedEvent(ev.READ);
    expect(watcher.stop().pending).toBe(false);
    watcher.feedEvent(ev.CUSTOM);
    loop.invokePending();
    watcher.invoke(ev.WRITE);
    expect(callback.mock.calls).toEqual([
      [watcher, ev.CUSTOM],
      [watcher, ev.WRITE],
    ]);
    expect(watcher).toMatchObject({ active: false, pending: false });
  });

  test('is stopped for good by its signal, and listens only while it is active', () => {
    const loop = newLoop();
    const controller = new AbortController();
    const { signal } = controller;
    const listeners = () => getEventListeners(signal, 'abort').length;
    const watcher = make(loop, null, { signal });
    watcher.priority = 1;
    expect([listeners(), watcher.stop() && listeners(), watcher.start() && listeners()]).toEqual([1, 0, 1]);
    controller.abort();
    expect([watcher.active, watcher.start().active, make(loop, null, { signal }).active]).toEqual([
      false,
      false,
      false,
    ]);
    expect(listeners()).toBe(0);
  });

  test.each([
    ['callback', TypeError, [undefined]],
    ['callback', TypeError, ['code']],
    ['options', TypeError, [null, null]],
    ['options.start', TypeError, [null, { start: 1 }]],
    ['options.keepalive', TypeError, [null, { keepalive: 'no' }]],
    ['options.priority', TypeError, [null, { priority: '1' }]],
    ['options.priority', RangeError, [null, { priority: Number.NaN }]],
    ['options.signal', TypeError, [null, { signal: 'SIGINT' }]],
  ])('refuses a bad %s', (name, Kind, rest) => {
    const loop = newLoop();
    expect(() => make(loop, ...rest)).toThrow(Kind);
    expect(() => make(loop, ...rest)).toThrow(`"${name}"`);
    expect(loop.watchers()).toEqual([]);
  });

  test('refuses a foreign this in every member', () => {
    const watcher = make(newLoop(), null);
    const members = [ev.Watcher.prototype, Object.getPrototypeOf(watcher)]
      .flatMap((prototype) => Object.entries(Object.getOwnPropertyDescriptors(prototype)))
      .filter(([name]) => name !== 'constructor' && !name.startsWith('_'))
      .flatMap(([, { value, get, set }]) => [value, get, set].filter(Boolean));
    expect(members.length).toBeGreaterThan(15);
    for (const member of members) {
      expect(() => member.call({})).toThrow(expect.objectContaining({ code: 'ERR_INVALID_THIS' }));
    }
  });
});

test('priority is clamped', () => {
  const watcher = newLoop().idle(null);
  const set = (priority) => Object.assign(watcher, { priority }).priority;
  expect([9, -9, Number.POSITIVE_INFINITY, 1.9, -0].map(set)).toEqual([2, -2, 2, 1, 0]);
  expect(watcher.active).toBe(true);
});

test('a refused value changes nothing', () => {
  const watcher = newLoop().idle(null, { priority: 1 });
  watcher.feedEvent(ev.CUSTOM);
  for (const bad of [{ priority: null }, { keepalive: 0 }, { callback: {} }]) {
    expect(() => Object.assign(watcher, bad)).toThrow(TypeError);
  }
  expect(() => watcher.feedEvent(2 ** 32)).toThrow(RangeError);
  expect(() => watcher.invoke('READ')).toThrow(TypeError);
  expect(watcher).toMatchObject({ active: true, priority: 1, keepalive: true, callback: null });
  expect(watcher.clearPending()).toBe(ev.CUSTOM);
});

test('a new callback gets the event that is already pending', () => {
  const loop = newLoop();
  const [first, second] = [vi.fn(), vi.fn()];
  const watcher = loop.idle(first);
  watcher.feedEvent();
  watcher.callback = second;
  loop.invokePending();
  expect([first.mock.calls, second.mock.calls]).toEqual([[], [[watcher, ev.NONE]]]);
});

test('a watcher stopped by an earlier callback does not fire, nor does its successor', () => {
  const loop = newLoop();
  const never = vi.fn();
  const victim = loop.timer(-1, 0, never);
  loop.timer(-2, 0, () => victim.stop() && loop.timer(1000, 0, never));
  expect([loop.run(ev.RUN_NOWAIT), never.mock.calls]).toEqual([true, []]);
});

test('pending events survive thousands of watchers being made in a callback', () => {
  const loop = newLoop();
  const fired = vi.fn();
  loop.timer(-2, 0, () => Array.from({ length: 5000 }, () => loop.timer(1000, 0, fired)));
  const last = loop.timer(-1, 0, fired);
  loop.run(ev.RUN_NOWAIT);
  expect([fired.mock.calls.length, fired.mock.calls[0][0] === last, loop.watchers().length]).toEqual([1, true, 5000]);
});

test('stopping a copy of a watcher, or a frozen one, harms no other', () => {
  // Not destroyed at the end, which the frozen watcher would object to.
  const loop = new ev.Loop();
  const original = loop.timer(1000, 0, null);
  const copy = Object.assign(Object.create(ev.TimerWatcher.prototype), original);
  original.stop();
  copy.stop();
  const frozen = Object.freeze(loop.io(newSocketPair()[0], ev.READ, null));
  for (let i = 0; i < 2; i++) expect(() => frozen.stop()).toThrow(TypeError);
  const fired = vi.fn();
  for (let i = 0; i < 4; i++) loop.timer(-1, 0, fired);
  expect([loop.run(ev.RUN_NOWAIT), fired.mock.calls.length]).toEqual([false, 4]);
});

test('the classes are for instanceof, and refuse new', () => {
  const loop = newLoop();
  const attempts = [
    () => new ev.IdleWatcher(loop, null),
    () => new ev.TimerWatcher(1, 0, null),
    () => new ev.CheckWatcher(),
    () => new ev.Watcher(loop, null),
  ];
  for (const attempt of attempts) expect(attempt).toThrow(expect.objectContaining({ code: 'ERR_ILLEGAL_CONSTRUCTOR' }));
});

test.each([
  ['io', [0], 'events'],
  ['io', [], 'fd'],
  ['timer', [1], 'repeat'],
  ['timer', [], 'after'],
  ['periodic', [0, 60], 'reschedule'],
  ['periodic', [0], 'interval'],
  ['signal', [], 'signal'],
  ['child', [1], 'trace'],
  ['stat', ['.'], 'interval'],
  ['once', [0, ev.READ], 'timeout'],
])('%s with %j before the callback says that "%s" is missing', (kind, before, name) => {
  const loop = newLoop();
  for (const after of [[], [{ priority: 1 }]]) {
    const call = () => loop[kind](...before, () => {}, ...after);
    expect(call).toThrow(wrongType(name));
    expect(call).toThrow(`"${name}" is missing`);
  }
  expect(loop.watchers()).toEqual([]);
});

test('of several bad arguments, the first is named', () => {
  const loop = newLoop();
  expect(() => loop.timer(1)).toThrow(wrongType('repeat'));
  expect(() => loop.timer(1, null)).toThrow(wrongType('repeat'));
  expect(() => loop.timer(1, 0)).toThrow(wrongType('callback'));
});

describe('an unknown option', () => {
  const warningsOf = async (main, options) => {
    const { code, stderr, reports } = await startIsolated(main, options).finished;
    expect(code, stderr).toBe(0);
    const pattern = /^\(node:\d+\) \[ERR_EV_UNKNOWN_OPTION\] Warning: .*?"(\w+)".*"(\w+)"\.$/;
    return { reports, warnings: stderr.split('\n').flatMap((line) => (line ? line.replace(pattern, '$1 $2') : [])) };
  };

  function misspell({ ev, report }) {
    const loop = new ev.Loop();
    for (let i = 0; i < 2; i++) report(loop.idle(null, { keepAlive: false }).keepalive);
    loop.timer(1, 0, null, { keepphase: true });
    loop.periodic(0, 1, null, null, { catchup: true });
    loop.stat('.', 0, null, { folow: true });
    loop.check(null, { follow: true });
    loop.timeouts(() => {}, { prio: 1 });
    loop.wait({ timeout: 1, event: ev.READ });
    loop.attach().detach();
  }

  test('is ignored, with one warning that names the nearest', async () => {
    expect(await warningsOf(misspell)).toEqual({
      reports: [true, true],
      warnings: [
        'keepAlive keepalive',
        'keepphase keepPhase',
        'catchup catchUp',
        'folow follow',
        expect.stringMatching(/^follow \w+$/),
        'prio priority',
        'event events',
      ],
    });
  });

  test('is silent under --no-warnings', async () => {
    expect((await warningsOf(misspell, { nodeArgs: ['--no-warnings'] })).warnings).toEqual([]);
  });

  test('is none of the known ones, nor an inherited key', async () => {
    const main = ({ ev }) => {
      const loop = new ev.Loop();
      const common = { start: true, priority: 1, keepalive: false, data: 1, signal: new AbortController().signal };
      loop.timer(1, 0, null, { ...common, keepPhase: true });
      loop.periodic(0, 0, (_watcher, now) => now + 1, null, { ...common, catchUp: true });
      loop.stat('.', 0, null, { ...common, follow: true });
      loop.idle(null, Object.create({ other: 1 }));
      loop.timeouts(() => {}, { priority: 1, keepalive: false });
      loop.wait({ fd: 2, events: ev.WRITE, timeout: 1, signal: common.signal });
      loop.attach().detach();
    };
    expect((await warningsOf(main)).warnings).toEqual([]);
  });
});

test('util.inspect shows the settings, also with data that leads back', () => {
  const loop = newLoop();
  const [fd] = newSocketPair();
  const oneLine = { breakLength: Infinity };
  expect(inspect(loop.io(fd, ev.READ | ev.WRITE, null, { data: 7 }), oneLine)).toBe(
    `IoWatcher { fd: ${fd}, events: 'READ|WRITE', active: true, pending: false, priority: 0, keepalive: true, data: 7 }`,
  );
  const timer = loop.timer(3, 2, null, { start: false });
  timer.data = { timer };
  for (const depth of [2, null])
    expect(inspect(timer, { ...oneLine, depth })).toMatch(/^TimerWatcher { remaining: 3, repeat: 2,/);
  expect(inspect([timer], { depth: 0 })).toBe('[ [TimerWatcher] ]');
});

describe('AsyncLocalStorage', () => {
  const storage = new AsyncLocalStorage();

  test.each(['blocking', 'attached'])('with asyncContext, reaches callbacks and their promises (%s)', async (mode) => {
    const loop = Object.assign(newLoop(), { asyncContext: true });
    const inCallback = (start) =>
      new Promise((resolve) => start(() => resolve(Promise.resolve().then(() => storage.getStore()))));
    const stores = [
      storage.run('timer', inCallback, (callback) => loop.timer(-1, 0, callback)),
      storage.run('once', inCallback, (callback) => loop.once(newSocketPair()[0], ev.WRITE, null, callback)),
      inCallback((callback) => loop.timer(-1, 0, callback)),
    ];
    storage.run('driver', () => (mode === 'attached' ? loop.attach() : loop.run(ev.RUN_NOWAIT)));
    expect(await Promise.all(stores)).toEqual(['timer', 'once', undefined]);
  });

  test('is restored after a callback throws', () => {
    const loop = Object.assign(newLoop(), { asyncContext: true });
    storage.run('inner', () => loop.timer(-1, 0, () => JSON.parse('{')));
    storage.run('outer', () => {
      expect(() => loop.run(ev.RUN_NOWAIT)).toThrow(SyntaxError);
      expect(storage.getStore()).toBe('outer');
    });
  });

  test('without it, an attached callback has no store', async () => {
    const loop = storage.run('maker', () => newLoop().attach());
    const store = storage.run(
      'starter',
      () => new Promise((resolve) => loop.timer(0, 0, () => resolve(storage.getStore()))),
    );
    expect(await store).toBeUndefined();
  });
});
