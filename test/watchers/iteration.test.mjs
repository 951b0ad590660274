// Watchers as async iterables.
import { getEventListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, test, vi } from 'vitest';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const DONE = { value: undefined, done: true };

async function collect(watcher) {
  const events = [];
  for await (const revents of watcher) events.push(revents);
  return events;
}

test('a one-shot timer yields once, also to two consumers and a callback', async () => {
  const callback = vi.fn();
  const timer = newLoop().attach().timer(0.001, 0, callback);
  expect(await Promise.all([collect(timer), collect(timer)])).toEqual([[ev.TIMER], [ev.TIMER]]);
  expect(callback).toHaveBeenCalledOnce();
  expect(await collect(timer)).toEqual([]);
});

test('leaving the loop stops the watcher, by break or by throw', async () => {
  const timer = newLoop().attach().timer(0, 0.001, null);
  let count = 0;
  for await (const _ of timer) if (++count === 3) break;
  expect([count, timer.active]).toEqual([3, false]);
  const consume = async () => {
    for await (const _ of timer.start()) JSON.parse('{');
  };
  await expect(consume()).rejects.toThrow(SyntaxError);
  expect(timer.active).toBe(false);
});

test('stop and destroy end the iteration, and a restart does not', async () => {
  const loop = newLoop().attach();
  const timers = [0, 1, 2].map(() => loop.timer(1000, 0, null));
  const [stopped, restarted, destroyed] = timers.map(collect);
  timers[0].stop();
  timers[1].set(0.001, 0).priority = 1;
  expect([await stopped, await restarted]).toEqual([[], [ev.TIMER]]);
  loop.destroy();
  expect(await destroyed).toEqual([]);
});

test('an abort rejects it, and leaves no listener', async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const timer = newLoop().attach().timer(1000, 0, null, { signal });
  const events = collect(timer);
  controller.abort('reason');
  await expect(events).rejects.toMatchObject({ name: 'AbortError', cause: 'reason' });
  await expect(collect(timer)).rejects.toMatchObject({ name: 'AbortError' });
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('events merge into one mask while the consumer is busy', async () => {
  const loop = newLoop();
  const timer = loop.timer(1000, 0, null);
  const events = timer[Symbol.asyncIterator]();
  for (let i = 0; i < 10_000; i++) {
    timer.feedEvent(i % 2 ? ev.TIMER : ev.CUSTOM);
    loop.invokePending();
  }
  timer.stop();
  expect([await events.next(), await events.next()]).toEqual([{ value: ev.TIMER | ev.CUSTOM, done: false }, DONE]);
});

test.each([
  ['a ready descriptor', (loop) => loop.io(newSocketPair()[0], ev.WRITE, null)],
  ['an idle watcher', (loop) => loop.idle(null)],
])('%s does not spin the loop for a slow consumer', async (_name, make) => {
  const loop = newLoop().attach();
  const watcher = make(loop);
  // One that has left must not count as a consumer who is waiting.
  watcher[Symbol.asyncIterator]().return();
  let count = 0;
  for await (const _ of watcher.start()) {
    await setTimeout(10);
    expect(watcher.active).toBe(true);
    if (++count === 5) break;
  }
  expect(loop.iteration).toBeLessThan(30);
});

test('a slow reader gets every byte, then the end', async () => {
  const [readEnd, writeEnd] = net.pipe();
  const buffer = Buffer.alloc(1);
  let text = '';
  net.write(writeEnd, Buffer.from('slowly'));
  net.close(writeEnd);
  for await (const _ of newLoop().attach().io(readEnd, ev.READ, null)) {
    await setTimeout(1);
    if (net.read(readEnd, buffer) === 0) break;
    text += buffer;
  }
  net.close(readEnd);
  expect(text).toBe('slowly');
});

test('a descriptor closed while the consumer is busy ends it with ERROR', async () => {
  const fds = net.pipe();
  const events = [];
  for await (const revents of newLoop().attach().io(fds[1], ev.WRITE, null)) {
    if (events.push(revents) > 1) continue;
    await setTimeout(5);
    net.close(fds[1]);
  }
  net.close(fds[0]);
  expect(events.at(-1) & ev.ERROR).toBe(ev.ERROR);
});
