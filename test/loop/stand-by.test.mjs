// Node stops watching a loop that stays busy. To watch it again, Linux visits each of the loop's descriptors.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { canTrace, isolated } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

/** Three blocking runs of the default loop, with a rest in Node's loop after each. */
async function runInBursts({ ev, net, input: { pairs, iterations } }) {
  const rest = () => new Promise((resolve) => ev.timer(0.001, 0, () => setImmediate(() => setImmediate(resolve))));
  await rest();
  for (let i = 0; i < pairs; i++) ev.io(net.socketpair()[0], ev.READ, () => {}, { keepalive: false });
  for (let burst = 0; burst < 3; burst++) {
    let left = iterations;
    ev.idle((watcher) => {
      if (--left === 0) watcher.stop();
    });
    ev.run();
    await rest();
  }
}

/** How often an epoll set is removed from another. */
async function countRemovals(input) {
  const file = path.join(newDirectory(), 'trace');
  await isolated(runInBursts, { input, wrapper: ['strace', '-y', '-o', file, '-e', 'trace=epoll_ctl'] });
  return readFileSync(file, 'utf8').match(/EPOLL_CTL_DEL, \d+<anon_inode:\[eventpoll\]>/g).length;
}

test.skipIf(!canTrace())('a loop with many descriptors stays watched through a burst (needs strace)', async () => {
  const [calm, many, few] = await Promise.all([
    countRemovals({ pairs: 0, iterations: 1 }),
    countRemovals({ pairs: 300, iterations: 1000 }),
    countRemovals({ pairs: 0, iterations: 1000 }),
  ]);
  expect(many).toBe(calm);
  expect(few).toBeGreaterThan(calm);
});
