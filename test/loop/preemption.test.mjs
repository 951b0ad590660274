import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { BACKENDS, newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';
import { CAUSED_AT, FLOOD, FLOODS, LAYOUTS, NODE_FLOODS, SOURCES } from './programs/preemption.cjs';

/** Between any two callbacks. */
const ALWAYS = 1e-9;
const floods = Object.keys(FLOODS);
/** Elsewhere a stat watcher polls, and there is no /proc to tell that a child has ended. */
const sources = Object.keys(SOURCES).filter((source) => HAS_LINUX_CALLS || !['stat', 'child'].includes(source));
const EVERY_PAIR = floods.flatMap((flood) => sources.map((source) => [flood, source]));
const EACH_ONCE = sources.map((source, index) => [floods[index % floods.length], source]);

async function expectFiredAfter(count, settings) {
  const [results] = await isolated(
    ({ report, input }) => require('./test/loop/programs/preemption.cjs').main(input).then(report),
    { input: settings, timeout: 15_000 },
  );
  const expected = { served: FLOOD, distinct: FLOOD, firedAfter: [count] };
  expect(Object.keys(results)).toHaveLength(settings.pairs.length);
  expect(results).toEqual(Object.fromEntries(Object.keys(results).map((name) => [name, expected])));
}

describe.each([
  ['blocking', false],
  ['attached', true],
])('%s', (_, isAttached) => {
  test.each(Object.keys(LAYOUTS))('every urgent event comes next in every flood: %s', (layout) =>
    expectFiredAfter(CAUSED_AT, { backend: 0, layout, isAttached, interval: ALWAYS, pairs: EVERY_PAIR }),
  );

  test.each(BACKENDS)('and on %s', (_name, backend) =>
    expectFiredAfter(CAUSED_AT, { backend, layout: 'alone', isAttached, interval: ALWAYS, pairs: EACH_ONCE }),
  );

  test.each([0, 60])('with an interval of %d it waits for the next iteration', (interval) => {
    const pairs = sources.map((source) => ['io', source]);
    return expectFiredAfter(FLOOD, { backend: 0, layout: 'alone', isAttached, interval, pairs });
  });
});

describe("in Node's own work", () => {
  // Among continuations, the continuation of `wait` has to queue. In a computation it waits for the end.
  const canAwait = (flood) => !/continuations|computation/.test(flood);
  const pairs = Object.keys(NODE_FLOODS).flatMap((flood) =>
    sources.filter((source) => source !== 'wait' || canAwait(flood)).map((source) => [flood, source]),
  );
  const settings = { backend: 0, layout: 'alone', isAttached: true, interval: ALWAYS };

  test.each(['alone', 'urgent embedded'])('every urgent event comes next: %s', (layout) =>
    expectFiredAfter(CAUSED_AT, { ...settings, layout, pairs }),
  );

  test.each(BACKENDS)('and on %s', (_name, backend) =>
    expectFiredAfter(CAUSED_AT, { ...settings, backend, pairs: pairs.filter((_, index) => index % 7 === 0) }),
  );

  test('and in a worker', () => {
    // The kernel gives a signal to the main thread, which runs its handler at a time of its own.
    const some = pairs.filter(([, source], index) => source !== 'signal' && index % 5 === 0);
    return expectFiredAfter(CAUSED_AT, { ...settings, inWorker: true, pairs: some });
  });

  test('with an interval of 0, none does', () => {
    const floods = ['setImmediate', 'a block of continuations', 'a computation'];
    return expectFiredAfter(FLOOD, { ...settings, interval: 0, pairs: floods.map((flood) => [flood, 'timer']) });
  });
});

test('an urgent event that is always ready starves nothing', () => {
  const loop = Object.assign(newLoop(), { preemptInterval: ALWAYS });
  let trace = '';
  loop.io(newSocketPair()[0], ev.WRITE, () => (trace += 'U'), { priority: 2 });
  for (let i = 0; i < 5; i++) loop.timer(-1, 0, () => (trace += '.'));
  loop.run(ev.RUN_NOWAIT);
  expect(trace).toMatch(/^(U{1,2}\.){5}U?$/);
});

test('an event of the same priority waits for the next iteration', () => {
  const loop = Object.assign(newLoop(), { preemptInterval: ALWAYS });
  const trace = [];
  loop.timer(-2, 0, () => trace.push('first') && loop.timer(-5, 0, () => trace.push('new')));
  loop.timer(-1, 0, () => trace.push('second'));
  loop.run(ev.RUN_NOWAIT);
  expect(trace).toEqual(['first', 'second']);
});

test('an urgent callback may throw, stop the next, or destroy the loop', () => {
  const loop = Object.assign(newLoop(), { preemptInterval: ALWAYS });
  const trace = [];
  const urgently = (act) => loop.timer(-1, 0, act, { priority: 2 });
  const fail = () => expect.fail('thrown');
  const steps = [
    () => urgently(fail),
    () => urgently(() => timers[2].stop()),
    fail,
    () => urgently(() => loop.destroy()),
    fail,
  ];
  const timers = steps.map((step, i) => loop.timer(i - 10, 0, () => trace.push(i) && step()));
  expect(() => loop.run()).toThrow('thrown');
  expect(trace).toEqual([0]);
  timers[2].stop();
  timers[4].stop();
  loop.run();
  expect([trace, loop.destroyed]).toEqual([[0, 1, 3], true]);
});

test.each(['Batch', 'autocork', 'udp'])('an urgent answer through %s leaves before the flood goes on', (way) =>
  expectInEveryMode(
    ({ net, loop, log, input }) => {
      const [near, far] = net.socketpair();
      const byte = Buffer.from('x');
      const settings = { loop, priority: 1 };
      let answer;
      let from = far;
      let closers;
      if (input === 'udp') {
        closers = [0, 1].map(() => net.udpSocket({ ...settings, priority: -2, host: '127.0.0.1' }, () => {}));
        closers[0].priority = 1;
        from = closers[1].fd;
        answer = () => closers[0].send(byte, closers[1].address());
      } else {
        const isBatch = input === 'Batch';
        const socket = isBatch
          ? new net.Batch({ loop }).add(near, { priority: 1 })
          : new net.Handle(near, { ...settings, autocork: true });
        answer = () => socket.write(byte);
        closers = [{ close: () => socket.destroy() }];
      }
      loop.preemptInterval = 1e-9;
      loop.timer(-3, 0, () => loop.timer(-1, 0, answer, { priority: 1 }));
      loop.timer(-2, 0, () => log(net.read(from, Buffer.alloc(8))));
      loop.timer(-1, 0, () => closers.map((each) => each.close()));
    },
    [1],
    { input: way },
  ),
);

test('preemptInterval is 0 at first, and takes only seconds', () => {
  const loop = newLoop();
  expect(() => Object.assign(loop, { preemptInterval: '1' })).toThrow(wrongType('preemptInterval'));
  for (const preemptInterval of [-1, Number.NaN, Number.POSITIVE_INFINITY]) {
    expect(() => Object.assign(loop, { preemptInterval })).toThrow(outOfRange('preemptInterval'));
  }
  expect(loop.preemptInterval).toBe(0);
  expect(Object.assign(loop, { preemptInterval: 0.5 }).preemptInterval).toBe(0.5);
});

describe('the priority of a socket', () => {
  const OPENERS = {
    Handle: (loop, priority) => new net.Handle(net.socketpair()[0], { loop, priority }),
    Batch: (loop, priority) => new net.Batch({ loop }).add(net.socketpair()[0], { priority }),
    udpSocket: (loop, priority) => net.udpSocket({ loop, priority, host: '127.0.0.1' }, () => {}),
  };

  test.each(Object.entries(OPENERS))('of %s is clamped, and refuses what is no number', (_, open) => {
    const loop = newLoop();
    expect([undefined, 1, -9].map((priority) => open(loop, priority).priority)).toEqual([0, 1, -2]);
    const socket = Object.assign(open(loop), { priority: 9 });
    expect(() => Object.assign(socket, { priority: 'high' })).toThrow(wrongType('priority'));
    expect(socket.priority).toBe(2);
  });

  test('passes from tcpServer and tcpConnect to their handles', () => {
    const loop = newLoop();
    const priorities = [];
    const note = (handle) => priorities.push(handle.priority) === 2 && loop.break();
    const server = net.tcpServer({ loop, host: '127.0.0.1', priority: 2 }, note);
    net.tcpConnect({ ...server.address(), loop, priority: -1 }, (_, handle) => note(handle));
    loop.run();
    expect(priorities.sort()).toEqual([-1, 2]);
  });

  test('orders one iteration without preemption', () => {
    const loop = newLoop();
    const batch = new net.Batch({ loop, ioUring: false });
    const trace = [];
    for (const priority of [0, -2, 2]) {
      const [near, far] = net.socketpair();
      batch.add(near, { priority, onData: () => trace.push(priority) });
      batch.add(far).write(Buffer.alloc(1));
    }
    loop.timer(-1, 0, () => trace.push(1), { priority: 1 });
    loop.run(ev.RUN_NOWAIT);
    expect(trace).toEqual([2, 1, 0, -2]);
  });

  test.each([true, false])('can change at any time with no byte lost or moved (io_uring: %s)', (ioUring) => {
    const loop = Object.assign(newLoop(), { preemptInterval: ALWAYS });
    const batch = new net.Batch({ loop, ioUring, readSize: 7 });
    const sent = Buffer.from(Array.from({ length: 3000 }, (_, i) => i % 251));
    const received = Array.from({ length: 8 }, () => []);
    let changes = 0;
    const readers = received.map((bytes) => {
      const [near, far] = net.socketpair();
      const writer = batch.add(far);
      writer.write(sent);
      writer.close();
      const reader = batch.add(near, {
        onData(buffer, offset, length) {
          bytes.push(...buffer.subarray(offset, offset + length));
          if (length === 0) reader.close();
          readers[(++changes * 3) % 8].priority = ((changes * 7) % 5) - 2;
        },
      });
      return reader;
    });
    loop.run();
    expect(received).toEqual(received.map(() => [...sent]));
  });
});
