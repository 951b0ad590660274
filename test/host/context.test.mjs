// AsyncLocalStorage of the program that node-ev lives in.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode } from '../support/modes.mjs';

test('what one callback enters is seen by no other', () =>
  expectInEveryMode(({ ev, net, loop, log }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    let left = 9;
    const enter = (stop) => {
      log(storage.getStore() ?? 'none');
      storage.enterWith('leaked');
      process.nextTick(() => require('node:assert').equal(storage.getStore(), 'leaked'));
      stop();
      // One more, in a later iteration.
      if (--left === 1) loop.timer(0.001, 0, () => enter(() => batch.close()));
    };
    const readable = () => {
      const [fd, peer] = net.socketpair();
      net.write(peer, Buffer.from('x'));
      net.close(peer);
      return fd;
    };
    const batch = new net.Batch({ loop });
    for (const _ of [1, 2]) {
      loop.timer(0, 0, () => enter(() => {}));
      loop.io(readable(), ev.READ, (watcher) => enter(() => net.close(watcher.stop().fd)));
      const socket = batch.add(readable(), { onData: () => enter(() => socket.destroy()) });
      const handle = new net.Handle(readable(), { loop }).on('data', () => enter(() => handle.destroy()));
    }
  }, Array(9).fill('none')));

test("callbacks in run() see the caller's store, and leave it as it was", async () => {
  const reports = await isolated(({ ev, report }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const enter = (name) => () => {
      report(storage.getStore());
      storage.enterWith(name);
      if (name !== 'outer') return;
      ev.timer(0, 0, enter('inner'));
      ev.run();
      report(storage.getStore());
    };
    storage.run('caller', () => {
      ev.timer(-2, 0, enter('first'));
      ev.timer(-1, 0, enter('outer'));
      ev.run();
      report(storage.getStore());
    });
  });
  expect(reports).toEqual(['caller', 'caller', 'outer', 'outer', 'caller']);
});

test("with asyncContext, a connection's events have the store that it was made in", async () => {
  const reports = await isolated(({ ev, net, report }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    ev.defaultLoop.asyncContext = true;
    const [near, far] = net.socketpair();
    const handle = storage.run('handle', () => new net.Handle(near));
    handle.on('data', () => report(storage.getStore()) && handle.end('x'));
    const onData = () => report(storage.getStore()) && socket.close();
    const socket = storage.run('batch', () => new net.Batch().add(far, { onData }));
    socket.write(Buffer.from('x'));
  });
  expect(reports).toEqual(['handle', 'batch']);
});
