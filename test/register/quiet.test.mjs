import { expect, test } from 'vitest';
import { run } from './support.mjs';

test('the engine polls a socket while its reads have company, and libuv while they come alone', async () => {
  const main = async ({ connect, once, report, status }) => {
    const fs = require('node:fs');
    const descriptors = (pattern) =>
      fs.readdirSync('/proc/self/fd').filter((fd) => {
        return fs.existsSync(`/proc/self/fdinfo/${fd}`) && pattern.test(fs.readlinkSync(`/proc/self/fd/${fd}`));
      });
    const nodes = descriptors(/eventpoll/);
    const pairs = [];
    while (pairs.length < 8) pairs.push(await connect());
    const engines = descriptors(/eventpoll/).find((fd) => !nodes.includes(fd));
    const countPolled = () => {
      const polled = fs.readFileSync(`/proc/self/fdinfo/${engines}`, 'latin1').match(/(?<=tfd: +)\d+/g);
      return descriptors(/socket/).filter((fd) => polled.includes(fd)).length;
    };
    async function play(players) {
      for (let round = 0; round < 40; round++) {
        await Promise.all(players.map(([near, far]) => near.write('x') && once(far, 'data')));
      }
      report(countPolled());
    }
    await play(pairs.slice(0, 1));
    await play(pairs);
    await play(pairs.slice(0, 1));
    await play(pairs);
    report(status().bytesRead);
    process.exit();
  };
  const env = { NODE_EV_IO_URING: process.env.NODE_EV_IO_URING === '0' ? '0' : '' };
  expect(await run(main, { env })).toEqual([0, 8, 7, 8, 40 * 18]);
});
