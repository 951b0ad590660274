import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { addonSource, buildAddon, HAS_NODE_HEADERS } from './support.mjs';

describe.skipIf(!HAS_NODE_HEADERS)("the promises of libev's manual (need Node's headers)", () => {
  const run = (main) => isolated(main, { input: buildAddon(addonSource('manual.c')) });

  test("ev_now is the present in Node's callbacks, and stands still in the loop's", async () => {
    const [inNode, inEmbedded, inLoop] = await run(({ ev, report, input }) => {
      const { behind } = require(input);
      const inner = new ev.Loop(ev.embeddableBackends() & (ev.BACKEND_EPOLL | ev.BACKEND_KQUEUE));
      ev.embed(inner, null, { keepalive: false });
      setTimeout(() => {
        report(behind(ev.defaultLoop));
        report(behind(inner));
        ev.timer(0, 0, () => report(ev.sleep(0.01) ?? behind(ev.defaultLoop)));
      }, 50);
    });
    expect(Math.max(inNode, inEmbedded)).toBeLessThan(2e-6);
    expect(inLoop).toBeGreaterThan(0.009);
  });

  test('ev_time is never behind ev_now, nor time() behind now()', async () => {
    const [most] = await run(({ ev, report, input }) => {
      const { ahead } = require(input);
      let most = -1;
      const look = (loop) => (most = Math.max(most, ahead(loop), loop.now() - ev.time()));
      for (let loops = 0; loops < 50; loops++) {
        const loop = new ev.Loop();
        for (let i = 0; i < 1000; i++) look(loop.nowUpdate() ?? loop);
        look(ev.defaultLoop);
        loop.destroy();
      }
      report(most);
    });
    expect(most).toBeLessThanOrEqual(0);
  });

  test("after a fork in C and ev_loop_fork, the child runs the loop, and the parent's goes on", async () => {
    const reports = await run(({ ev, net, report, input }) => {
      const [near, far] = net.socketpair();
      const reader = ev.io(near, ev.READ, () => report(reader.stop() && 'parent'));
      ev.fork(() => report(`fork in ${process.pid === parent ? 'parent' : 'child'}`), { keepalive: false });
      const parent = process.pid;
      setImmediate(() => {
        report(require(input).forkAndRun(ev.defaultLoop) / 256);
        net.write(far, Buffer.alloc(1));
      });
    });
    expect(reports).toEqual(['fork in child', 111, 'parent']);
  });
});
