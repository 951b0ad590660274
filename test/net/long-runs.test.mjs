// A stream needs ticks, and a blocking run has none. These tests say whose ticks a run takes over, and when.
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { newFakeLoop } from '../support/clock.mjs';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { newLoop } from '../support/resources.mjs';
import { event, newHandlePair } from '../support/streams.mjs';

/** Each gives a loop whose runs become long in one of the three ways. */
const LONG_RUNS = {
  'after a second of real time': newLoop,
  'with 4,096 ticks waiting'() {
    const loop = newLoop();
    const [destroyed, peer] = newHandlePair({ loop });
    peer.destroy();
    destroyed.destroy();
    for (let i = 0; i < 4096; i++) destroyed.write('refused');
    return loop;
  },
  'on a fake clock': () => newFakeLoop().loop,
};

/** Runs the loop until `start` calls its argument. */
function runUntil(loop, start) {
  const holder = loop.idle(null);
  loop.timer(0, 0, () => start(() => holder.stop()));
  loop.run();
}

const newPair = (loop) => net.socketpair().map((fd) => new net.Handle(fd, { loop }));

describe.each(Object.entries(LONG_RUNS))('a run that is long %s', (_, newLongLoop) => {
  test("emits a handle's events, while the program's ticks and promises wait in their order", async () => {
    const loop = newLongLoop();
    const seen = [];
    runUntil(loop, (done) => {
      const [near, far] = newPair(loop);
      for (const name of ['data', 'end', 'finish']) far.on(name, () => seen.push(name));
      process.nextTick(() => seen.push('first tick'));
      far.on('close', () =>
        done(
          seen.push('close'),
          process.nextTick(() => seen.push('last tick'), far),
        ),
      );
      near.resume().end('x');
      process.nextTick(() => seen.push('second tick'), null, near);
      Promise.resolve().then(() => seen.push('promise'));
    });
    expect(seen.splice(0)).toEqual(['data', 'end', 'finish', 'close']);
    await new Promise(setImmediate);
    expect(seen.filter((name) => name !== 'promise')).toEqual(['first tick', 'second tick', 'last tick']);
    expect(seen).toContain('promise');
  });

  test('takes the ticks from before it, goes on after a throw, and repeats what nobody heard', async () => {
    const loop = newLongLoop();
    const [thrower, heard, unheard, peer] = [...newPair(loop), ...newPair(loop)];
    const holder = loop.idle(null);
    thrower.on('close', () => JSON.parse('{')).destroy();
    unheard.destroy(new Error('mine'));
    peer.destroy();
    heard.on('close', () => holder.stop()).destroy();
    expect(() => loop.run()).toThrow(SyntaxError);
    loop.run();
    const seen = [];
    unheard.on('error', ({ message }) => seen.push(message)).on('close', () => seen.push('close'));
    await new Promise(setImmediate);
    expect(seen).toEqual(['mine', 'close']);
  });
});

test('once Node has had a turn, a run is short again, and its events come after it', async () => {
  const loop = LONG_RUNS['with 4,096 ticks waiting']();
  const [first, second] = [0, 1].map(() => newHandlePair({ loop })[0].unref());
  runUntil(loop, (done) => first.destroy().on('close', done));
  await new Promise(setImmediate);
  const seen = [];
  // With no callback after the first tick, no stall of the machine can make this run long.
  loop.timer(0, 0, () => {
    process.nextTick(() => seen.push('before'));
    second.destroy().on('close', () => seen.push('close'));
    process.nextTick(() => seen.push('after'));
    loop.break();
  });
  loop.run();
  expect(seen).toEqual([]);
  await new Promise(setImmediate);
  expect(seen).toEqual(['before', 'close', 'after']);
});

test('what a throw has left is run by Node if no run follows, and an inner run of another loop takes over', async () => {
  const { loop } = newFakeLoop();
  const [near, far] = newPair(loop);
  near.on('close', () => JSON.parse('{'));
  loop.timer(0, 0, () => near.destroy() && far.destroy());
  const closed = event(far, 'close');
  expect(() => loop.run()).toThrow(SyntaxError);
  await closed;

  const seen = [];
  runUntil(newLoop(), (outerDone) => {
    const handles = newPair(loop);
    runUntil(loop, (done) => handles.map((handle) => handle.destroy())[1].on('close', done));
    outerDone(seen.push('inner run has returned'));
  });
  expect(seen).toEqual(['inner run has returned']);
});

test("a run takes no tick from before it of another loop's handle", async () => {
  const { loop } = newFakeLoop();
  const [own, foreign] = newHandlePair({ loop });
  const seen = [];
  foreign.destroy().on('close', () => seen.push('foreign'));
  runUntil(loop, (done) => own.destroy().on('close', () => done(seen.push('own'))));
  expect(seen).toEqual(['own']);
  await event(foreign, 'close');
});

test("process.nextTick is Node's own in every kind of code that a handle calls", async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const { nextTick } = process;
    const seen = {};
    const check = (name) => {
      seen[name] = (seen[name] ?? true) && process.nextTick === nextTick;
    };
    const [near, far] = net.socketpair().map((fd) => new net.Handle(fd));
    const hook = require('node:async_hooks').createHook({ init: () => check('async hook') });
    hook.enable();
    const sink = new (require('node:stream').Writable)({ write: (_chunk, _encoding, done) => done(check('sink')) });
    far.pipe(sink.on('pipe', () => check('pipe')));
    for (const name of ['newListener', 'resume', 'data', 'end', 'prefinish', 'close']) far.on(name, () => check(name));
    ev.timer(0, 0, () => {
      check('timer');
      near.resume().write('x', () => check('write'));
      near.end(() => check('ended'));
      near.on('end', () => near.destroy(null, () => check('destroyed')));
    });
    ev.run();
    process.on('exit', () => report(seen));
  });
  const names = 'async hook,pipe,newListener,timer,sink,data,resume,write,ended,end,prefinish,destroyed,close';
  expect(reports).toEqual([Object.fromEntries(names.split(',').map((name) => [name, true]))]);
});

test("a program's own process.nextTick is kept and used, and a frozen one does no harm", async () => {
  const reports = await isolated(async ({ ev, net, report }) => {
    const [near, far] = net.socketpair().map((fd) => new net.Handle(fd).unref());
    const inner = process.nextTick;
    let calls = 0;
    const wrapper = (...args) => inner(...args, void calls++);
    ev.timer(0, 0, () => {
      process.nextTick = wrapper;
      near.destroy();
    });
    ev.run();
    report([process.nextTick === wrapper, calls]);
    Object.defineProperty(process, 'nextTick', { writable: false });
    far.destroy().on('close', () => report('close'));
  });
  expect(reports).toEqual([[true, 1], 'close']);
});

test('no method is replaced on a handle, whatever befalls it', async () => {
  const [handle, peer] = newHandlePair({ maxWriteBuffer: 100 });
  await event(peer.end('unread'), 'finish');
  peer.destroy();
  await new Promise((resolve) => handle.write('x', resolve));
  expect(Object.keys(handle).filter((name) => typeof handle[name] === 'function')).toEqual([]);
  await event(handle.resume(), 'error');
});

test('framed reads leave the stream alone until the input ends', async () => {
  const [near, far] = newHandlePair();
  const calls = [];
  for (const name of ['push', 'unshift', 'read']) near[name] = () => calls.push(name);
  far.write('one\ntwo\nrest');
  expect([await near.readLine(), await near.readLine(), near.readableLength]).toEqual(['one', 'two', 4]);
  expect(calls).toEqual([]);
});

test('a stream whose two directions are done closes its descriptor without a tick, and keeps its addresses', () => {
  const loop = newLoop();
  const handles = [];
  const serve = (handle) => handles.push(handle.on('data', () => {}).end('bye'));
  const server = net.tcpServer({ host: '127.0.0.1', loop }, (handle) => serve(handle) && server.close());
  net.tcpConnect({ ...server.address(), loop }, (_, handle) => serve(handle));
  loop.run();
  expect(handles.map(({ fd }) => fd)).toEqual([-1, -1]);
  expect(handles.map(({ localAddress }) => localAddress)).toEqual(['127.0.0.1', '127.0.0.1']);
});

test('a long run warns once of a pipe to or from another kind of stream, and of no other', async () => {
  const main = async ({ ev, net, input }) => {
    const other = new (require('node:stream').PassThrough)();
    const [a, b] = net.socketpair().map((fd) => new net.Handle(fd).unref());
    if (input === 'handles') a.pipe(b);
    if (input === 'from') other.pipe(a);
    if (input === 'to' || input === 'unpiped') a.pipe(other);
    if (input === 'unpiped') a.unpipe(other);
    await new Promise(setImmediate);
    // The second is counted inside the run, and another timer follows it, so that no stall ends the run before the warning.
    ev.timer(0, 0, () => ev.timer(1.01, 0, () => ev.timer(0.01, 0, null)));
    ev.run();
  };
  const inputs = ['to', 'from', 'unpiped', 'handles'];
  const results = await Promise.all(inputs.map((input) => startIsolated(main, { input }).finished));
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0, 0]);
  expect(results.map(({ stderr }) => stderr.match(/ERR_EV_BLOCKED_STREAM.*attached/g)?.length ?? 0)).toEqual([
    1, 1, 0, 0,
  ]);
});
