import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { IS_FUZZING, SANITIZER } from './support.mjs';

test.each(['run', 'invokePending', 'run on two loops'])('runaway nesting of %s is refused at 256', async (how) => {
  const reports = await isolated(
    ({ ev, report, input }) => {
      const loops = [new ev.Loop(), new ev.Loop()];
      let depth = 0;
      const nest = () => {
        const loop = loops[input === 'run on two loops' ? depth % 2 : 0];
        const watcher = loop.idle(() => ++depth && nest(), { start: false });
        watcher.feedEvent();
        try {
          input === 'invokePending' ? loop.invokePending() : loop.run();
        } finally {
          watcher.stop();
        }
      };
      for (let round = 0; round < 2; round++) {
        depth = 0;
        try {
          nest();
        } catch (error) {
          report([error.name, error.code, depth, loops[0].depth, loops[1].depth]);
        }
      }
    },
    // A sanitizer's frames are larger.
    { input: how, nodeArgs: SANITIZER ? ['--stack-size=2000'] : [] },
  );
  expect(reports).toEqual(Array(2).fill(['RangeError', 'ERR_EV_LIMIT', 256, 0, 0]));
});

test.skipIf(!IS_FUZZING)(
  'a loop holds 16,000,000 watchers and refuses one more (only in `npm run fuzz`: it needs 3 GB)',
  async () => {
    const reports = await isolated(
      ({ ev, net, report }) => {
        const loop = new ev.Loop();
        const [fd] = net.socketpair();
        let fired = 0;
        const onTimer = () => fired++;
        const last = loop.timer(-1, 0, onTimer);
        for (let i = 1; i < 16_000_000; i++) loop.timer(-1, 0, onTimer);
        const codeOf = (action) => {
          try {
            return action() && 'accepted';
          } catch (error) {
            return error.code;
          }
        };
        report(codeOf(() => loop.timer(0, 0, null)));
        last.stop();
        // Each of these needs two places.
        report([codeOf(() => loop.signal('SIGUSR2', null)), codeOf(() => loop.once(fd, ev.WRITE, 1, onTimer))]);
        report(codeOf(() => last.start()));
        report([loop.run(), fired]);
      },
      { nodeArgs: ['--max-old-space-size=4096'], timeout: 280_000 },
    );
    expect(reports).toEqual(['ERR_EV_LIMIT', ['ERR_EV_LIMIT', 'ERR_EV_LIMIT'], 'accepted', [false, 16_000_000]]);
  },
  300_000,
);
