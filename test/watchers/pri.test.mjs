import { spawnSync } from 'node:child_process';
import { inspect } from 'node:util';
import ev from 'node-ev';
import net from 'node-ev/net';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { describeOnEveryBackend } from '../support/matrix.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';

/** Gives a process a mount table of its own, which it may change. */
const wrapper = ['unshare', '--user', '--map-root-user', '--mount'];
const canUnshare =
  spawnSync(wrapper[0], [...wrapper.slice(1), 'mount', '-n', '-t', 'tmpfs', 'none', '/mnt']).status === 0;

describe.skipIf(!HAS_LINUX_CALLS || !canUnshare)('with real events (needs Linux, and user namespaces)', async () => {
  await describeOnEveryBackend(new URL('pri.scenarios.mjs', import.meta.url).href, { wrapper });

  test('after a fork, parent and child each get the event', async () => {
    const main = ({ ev, net, report }) => {
      const fs = require('node:fs');
      const [reading, writing] = net.pipe();
      const seen = [];
      ev.io(fs.openSync('/proc/self/mounts'), ev.PRI, (watcher, revents) => seen.push(revents) && watcher.stop());
      ev.run(ev.RUN_NOWAIT);
      const pid = ev.forkProcess(() => {
        ev.run(ev.RUN_NOWAIT);
        fs.writeSync(writing, 'watching');
        ev.run();
        return seen[0];
      });
      const mount = () => require('node:child_process').execSync('mount -n -t tmpfs none /mnt');
      ev.once(reading, ev.READ, null, mount);
      ev.child(pid, false, (watcher) => report([seen, watcher.exitCode]), { priority: ev.MINPRI });
    };
    expect(await isolated(main, { wrapper })).toEqual([[[ev.PRI], ev.PRI]]);
  });
});

describe.skipIf(!HAS_LINUX_CALLS)('on Linux, which alone has PRI', () => {
  test('feedFdEvent reaches the watchers that ask for it, and inspect names it', () => {
    const loop = newLoop();
    const [fd] = newSocketPair();
    const watchers = [ev.PRI, ev.READ, ev.READ | ev.PRI].map((events) => loop.io(fd, events, null));
    loop.feedFdEvent(fd, ev.READ | ev.PRI);
    expect(watchers.map((watcher) => watcher.clearPending())).toEqual([ev.PRI, ev.READ, ev.READ | ev.PRI]);
    expect(inspect(watchers[2])).toContain("events: 'READ|PRI'");
  });

  test('a check watcher and a higher priority come first', () => {
    const loop = newLoop();
    const [reading, writing] = net.pipe();
    const order = [];
    net.close(writing);
    loop.io(reading, ev.PRI, () => order.push('low'));
    loop.io(reading, ev.PRI, () => order.push('high'), { priority: 1 });
    loop.check(() => order.push('check'));
    loop.run(ev.RUN_ONCE);
    net.close(reading);
    expect(order).toEqual(['high', 'check', 'low']);
  });

  test('it arrives through the longest chain of embedded loops', async () => {
    const loops = [0, 1, 2, 3].map(() => newLoop());
    for (const i of [0, 1, 2]) loops[i].embed(loops[i + 1]);
    const [reading, writing] = net.pipe();
    const waiting = loops[3].wait({ fd: reading, events: ev.PRI });
    await loops[0].attach().wait({ timeout: 0.002 });
    net.close(writing);
    expect(await waiting).toBe(ev.PRI);
    net.close(reading);
  });

  test('out of descriptors, starting throws and leaves nothing behind', async () => {
    const main = ({ ev, net, report }) => {
      const fs = require('node:fs');
      const [fd] = net.socketpair();
      const watcher = ev.io(fd, ev.WRITE | ev.PRI, () => report('fired'), { start: false });
      try {
        for (;;) fs.openSync('/dev/null');
      } catch {}
      try {
        watcher.start();
      } catch ({ code, syscall }) {
        report([code, syscall, watcher.active, ev.run(ev.RUN_NOWAIT)]);
      }
    };
    const reports = await isolated(main, { wrapper: ['prlimit', '--nofile=64'] });
    expect(reports).toEqual([['EMFILE', 'epoll_create1', false, false]]);
  });
});
