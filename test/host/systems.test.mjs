// What macOS does otherwise than Linux. These hold on both, and `npm run test:bsd` runs them on its code.
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated, startIsolated } from '../support/isolated.mjs';
import { BACKENDS, newDirectory } from '../support/resources.mjs';

const NATIVE = ev.embeddableBackends() & ev.BACKEND_KQUEUE || ev.BACKEND_EPOLL;
const PLACES = [
  ['blocking', {}],
  ['attached', {}],
  ['embedded', { LIBEV_FLAGS: ev.BACKEND_SELECT }],
  ['embedded', { LIBEV_FLAGS: ev.BACKEND_POLL }],
];

test.each(['SIGINT', 'SIGTERM'])('%s ends the process again after its watcher has stopped', async (input) => {
  const { finished } = startIsolated(
    ({ ev, input }) => {
      ev.signal(input, () => {}).stop();
      setInterval(() => process.kill(process.pid, input), 1);
    },
    { input, timeout: 15_000 },
  );
  expect((await finished).signal).toBe(input);
});

describe.each(PLACES)('%s %j', (place, env) => {
  test.each(place === 'embedded' ? [[ev.backendName(NATIVE), NATIVE]] : BACKENDS)(
    'a reader on %s gets the end of a named FIFO, of a file and of /dev/null',
    async (_, backend) => {
      const reports = await isolated(
        ({ ev, net, report, input: { backend, place, directory } }) => {
          const fs = require('node:fs');
          const { O_RDONLY, O_NONBLOCK } = fs.constants;
          require('node:child_process').execFileSync('mkfifo', [`${directory}/fifo`]);
          fs.writeFileSync(`${directory}/file`, 'ab');
          const loop = new ev.Loop(backend | ev.FLAG_NOENV);
          const readAll = (path, then) => {
            let total = 0;
            loop.io(fs.openSync(path, O_RDONLY | O_NONBLOCK), ev.READ, (watcher) => {
              const count = net.read(watcher.fd, Buffer.alloc(1));
              total += Math.max(count, 0);
              if (count !== 0) return;
              watcher.stop();
              report(total);
              then();
            });
          };
          const finish = () => loop.destroy();
          readAll(`${directory}/fifo`, () => readAll(`${directory}/file`, () => readAll('/dev/null', finish)));
          // Another process, so that nothing else wakes the loop.
          const writer = fs.openSync(`${directory}/fifo`, 'w');
          require('node:child_process').spawn('sh', ['-c', 'printf abc; sleep 0.1'], { stdio: ['ignore', writer] });
          fs.closeSync(writer);
          if (place === 'attached') loop.attach();
          else if (place === 'embedded') ev.embed(loop);
          else loop.run();
        },
        { input: { backend, place, directory: newDirectory() }, env, timeout: 15_000 },
      );
      expect(reports).toEqual([3, 2, 0]);
    },
  );

  test('a forked child runs the loop, though its files have taken the numbers of what it did not inherit', async () => {
    const reports = await isolated(
      async ({ ev, net, report, input: { backend, place } }) => {
        const loop = new ev.Loop(backend | ev.FLAG_NOENV);
        if (place === 'attached') loop.attach();
        if (place === 'embedded') ev.embed(loop);
        const [near, far] = net.socketpair();
        const outer = place === 'embedded' ? ev.defaultLoop : loop;
        loop.io(near, ev.READ, () => {
          report(net.read(near, Buffer.alloc(8)));
          outer.break(ev.BREAK_ALL);
        });
        await new Promise(setImmediate);
        loop.suspend();
        const pid = ev.forkProcess(() => {
          const files = Array.from({ length: 8 }, () => net.pipe());
          loop.resume();
          loop.timer(0.001, 0, () => net.write(far, Buffer.alloc(3)));
          outer.run();
          loop.destroy();
          return files.filter(([, end]) => net.write(end, Buffer.alloc(1)) === 1).length;
        });
        ev.child(pid, false, ({ exitCode }) => {
          report(exitCode);
          loop.destroy();
        });
      },
      { input: { backend: NATIVE, place }, env, timeout: 15_000 },
    );
    expect(reports).toEqual([3, 8]);
  });
});
