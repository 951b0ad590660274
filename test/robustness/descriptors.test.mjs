import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS, newDirectory } from '../support/resources.mjs';
import { IS_LINUX, runProgram } from './support.mjs';

describe.each(BACKENDS)('on %s', (_name, backend) => {
  test('a descriptor that is closed or reused while watched', async () => {
    const outcomes = await runProgram('closed-descriptors.cjs', { backend }, { cwd: newDirectory() });
    expect(outcomes).toHaveLength(48);
    for (const { how, ...outcome } of outcomes) {
      expect(outcome, how).toEqual({ failsWhenItMust: true, replacementFired: true, strayEvents: 0 });
    }
  });

  test.skipIf(!IS_LINUX)('running out of descriptors at any step (Linux only: prlimit)', async () => {
    const options = { cwd: newDirectory(), wrapper: ['prlimit', '--nofile=96'] };
    const outcomes = await runProgram('no-descriptors.cjs', { backend }, options);
    // These need no new descriptor, or can do without. The others are refused until there are enough.
    const coping = ['stat', 'periodic', 'attach', 'loopFork'];
    for (const [name, { codes, leaked }] of Object.entries(outcomes)) {
      if (!coping.includes(name) && name !== 'embed') expect(codes, name).toEqual(['EMFILE', 'worked']);
      else
        expect(
          codes.filter((code) => code !== 'EMFILE'),
          name,
        ).toEqual(['worked']);
      expect(leaked, name).toEqual([]);
    }
    expect(Object.keys(outcomes)).toEqual(expect.arrayContaining([...coping, 'new Loop', 'signal', 'child', 'accept']));
  });
});

test.skipIf(!IS_LINUX)('the default loop opens on a later use if the first failed (Linux only: prlimit)', async () => {
  const reports = await isolated(
    ({ ev, report }) => {
      const fs = require('node:fs');
      const held = [];
      try {
        for (;;) held.push(fs.openSync('/dev/null'));
      } catch {}
      try {
        ev.timer(0, 0, () => report('first'));
      } catch (error) {
        report(error.code);
      }
      for (const fd of held) fs.closeSync(fd);
      ev.timer(0, 0, () => report('second'));
    },
    { wrapper: ['prlimit', '--nofile=96'] },
  );
  expect(reports).toEqual(['EMFILE', 'second']);
});
