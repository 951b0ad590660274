import { getEventListeners } from 'node:events';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { newLoop, newSocketPair } from '../support/resources.mjs';

test('wait resolves with the event or the timeout, and leaves nothing behind', async () => {
  const loop = newLoop().attach();
  const [fd, peer] = newSocketPair();
  const { signal } = new AbortController();
  expect(await loop.wait({ fd, timeout: 0.001, signal })).toBe(ev.TIMER);
  expect(await loop.wait({ fd, events: ev.WRITE, timeout: 1000, signal })).toBe(ev.WRITE);
  const readable = loop.wait({ fd, signal });
  net.write(peer, Buffer.from('x'));
  expect(await readable).toBe(ev.READ);
  expect([loop.watchers(), getEventListeners(signal, 'abort')]).toEqual([[], []]);
});

test('wait resolves with ERROR if the descriptor is closed', async () => {
  const fds = net.pipe();
  const waiting = newLoop().attach().wait({ fd: fds[0] });
  for (const fd of fds) net.close(fd);
  expect((await waiting) & ev.ERROR).toBe(ev.ERROR);
});

test('an abort rejects it, before or during the wait', async () => {
  const loop = newLoop().attach();
  const controller = new AbortController();
  const { signal } = controller;
  const during = loop.wait({ timeout: 1000, signal });
  controller.abort('reason');
  for (const waiting of [during, loop.wait({ timeout: 1000, signal })]) {
    await expect(waiting).rejects.toMatchObject({ name: 'AbortError', code: 'ABORT_ERR', cause: 'reason' });
  }
  expect([loop.watchers(), getEventListeners(signal, 'abort')]).toEqual([[], []]);
});

test('destroying the loop rejects it, also one that a cleanup watcher begins', async () => {
  const loop = newLoop();
  const { signal } = new AbortController();
  const waits = [loop.wait({ timeout: 1000, signal })];
  loop.cleanup(() => waits.push(loop.wait({ timeout: 1000, signal })));
  loop.destroy();
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  const outcomes = await Promise.allSettled(waits);
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(['ERR_EV_DESTROYED', 'ERR_EV_DESTROYED']);
});

test('destroying the loop rejects a wait for a descriptor, and one whose watcher the program has stopped', async () => {
  const loop = newLoop();
  const [fd] = newSocketPair();
  const waits = [loop.wait({ timeout: 1000 }), loop.wait({ fd })];
  for (const watcher of loop.watchers()) watcher.stop();
  waits.push(loop.wait({ fd }), loop.wait({ fd, timeout: 1000 }), loop.wait({ timeout: 1000 }));
  loop.destroy();
  const outcomes = await Promise.allSettled(waits);
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(Array(5).fill('ERR_EV_DESTROYED'));
});

test.each([[undefined], [{}], [{ timeout: '1' }], [{ fd: 'stdin' }], [{ timeout: 1, signal: {} }]])(
  'wait(%j) rejects with a TypeError',
  async (options) => {
    const loop = newLoop();
    await expect(loop.wait(options)).rejects.toThrow(TypeError);
    expect(loop.watchers()).toEqual([]);
  },
);
