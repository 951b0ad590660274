import fs from 'node:fs';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { describeOnEveryBackend } from '../support/matrix.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';

await describeOnEveryBackend(new URL('io.scenarios.mjs', import.meta.url).href);

test('the descriptor may be an object that has one', async () => {
  const file = await fs.promises.open(process.execPath);
  const watcher = newLoop().io(file, ev.READ, null);
  expect([watcher.fd, watcher.events]).toEqual([file.fd, ev.READ]);
  watcher.stop();
  await file.close();
  expect(() => watcher.set(file, ev.READ)).toThrow(RangeError);
});

test('set restarts an active watcher, and leaves a stopped one stopped', () => {
  const [fd, peer] = newSocketPair();
  const watcher = newLoop().io(fd, ev.READ, null);
  watcher.feedEvent(ev.READ);
  expect(watcher.set(peer, ev.WRITE)).toMatchObject({ fd: peer, events: ev.WRITE, active: true, pending: false });
  expect(watcher.stop().set(fd, ev.READ)).toMatchObject({ fd, events: ev.READ, active: false });
});

test.each([
  ['0', ev.READ, 'ERR_INVALID_ARG_TYPE', 'fd'],
  [{}, ev.READ, 'ERR_INVALID_ARG_TYPE', 'fd'],
  [null, ev.READ, 'ERR_INVALID_ARG_TYPE', 'fd'],
  [-1, ev.READ, 'ERR_OUT_OF_RANGE', 'fd'],
  [0.5, ev.READ, 'ERR_OUT_OF_RANGE', 'fd'],
  [2 ** 31, ev.READ, 'ERR_OUT_OF_RANGE', 'fd'],
  [2 ** 31 - 1, ev.READ, 'EBADF', 'EBADF'],
  [0, 8, 'ERR_OUT_OF_RANGE', 'events'],
  [0, 'r', 'ERR_INVALID_ARG_TYPE', 'events'],
])('descriptor %j with events %j is refused, and nothing changes', (fd, events, code, name) => {
  const loop = newLoop();
  const [good] = newSocketPair();
  const watcher = loop.io(good, ev.WRITE, null);
  const refusal = expect.objectContaining({ code, message: expect.stringContaining(name) });
  expect(() => loop.io(fd, events, null)).toThrow(refusal);
  expect(() => watcher.set(fd, events)).toThrow(refusal);
  expect(watcher).toMatchObject({ fd: good, events: ev.WRITE, active: true });
  expect(loop.watchers()).toEqual([watcher]);
});

test('a closed descriptor is a system error', () => {
  const loop = newLoop();
  const fds = net.pipe();
  for (const fd of fds) net.close(fd);
  expect(() => loop.io(fds[0], ev.READ, null)).toThrow(
    expect.objectContaining({ code: 'EBADF', errno: expect.any(Number), syscall: 'fcntl' }),
  );
});
