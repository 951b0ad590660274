import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { IS_FUZZING, IS_LINUX, runProgram } from './support.mjs';

const [connections, children] = IS_FUZZING ? [1_000_000, 20_000] : [20_000, 400];
const timeout = IS_FUZZING ? 900_000 : 50_000;

test.skipIf(!IS_LINUX)(
  `a blocking run stays flat over ${connections} connections and ${children} children (needs /proc)`,
  { timeout },
  async () => {
    const input = { connections, children, directory: newDirectory() };
    const [first, ...later] = await runProgram('daemon.cjs', input, { timeout });
    expect(later).toHaveLength(3);
    for (const { heap, leaked, zombies } of later) {
      expect([leaked, zombies]).toEqual([[], 0]);
      // A handle that is kept weighs over a kilobyte.
      expect(heap - first.heap).toBeLessThan(1_500_000);
    }
    if (IS_FUZZING) expect(later[2].rss).toBeLessThan(later[0].rss * 1.2);
  },
);
