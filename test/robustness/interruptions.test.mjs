import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { runProgram } from './support.mjs';

test.each(['a stack overflow', 'a vm timeout', 'a frozen watcher', 'a copied watcher'])(
  'after %s, the other watchers of the loop work',
  async (interruption) => {
    const { outcomes, leaked } = await runProgram('interruptions.cjs', { interruption }, { cwd: newDirectory() });
    expect(Object.entries(outcomes).filter(([, rightEvents]) => rightEvents !== 100)).toEqual([]);
    expect(Object.keys(outcomes)).toContain('timer');
    expect(leaked).toBe(0);
  },
);
