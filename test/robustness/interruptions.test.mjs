import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { KINDS } from './programs/common.cjs';
import { runProgram } from './support.mjs';

test.each(['a stack overflow', 'a frozen watcher', 'a copied watcher'])(
  'after %s, the other watchers of the loop work',
  async (interruption) => {
    const { outcomes, leaked } = await runProgram('interruptions.cjs', { interruption }, { cwd: newDirectory() });
    expect(Object.entries(outcomes).filter(([, rightEvents]) => rightEvents !== 100)).toEqual([]);
    expect(Object.keys(outcomes)).toContain('timer');
    expect(leaked).toEqual([]);
  },
);

test.each([...KINDS, 'growth'])('a script that is terminated at any call leaves the loop sound: %s', async (kind) => {
  const { terminations, faults, leaked } = await runProgram('terminations.cjs', { kind }, { cwd: newDirectory() });
  expect(faults).toEqual([]);
  expect(terminations).toBeGreaterThan(10);
  expect(leaked).toEqual([]);
});
