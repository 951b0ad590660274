import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { IS_LINUX, programPath, runProgram, SANITIZER } from './support.mjs';

const MIB = 2 ** 20;

describe.skipIf(SANITIZER || !IS_LINUX)(
  'leaks (Linux only, and not under a sanitizer, which holds freed memory)',
  () => {
    test.each([
      [10_000, 'destroyed loops'],
      [10_000, 'dropped loops'],
      [2_000_000, 'stopped or expired watchers'],
      [2_000_000, 'watchers dropped with their loops'],
    ])(
      'descriptors and memory are flat over %d %s',
      async (count, work) => {
        const meter = path.join(newDirectory(), 'meter.node');
        execFileSync('cc', ['-shared', '-fPIC', programPath('allocated-bytes.c'), '-o', meter]);
        const growth = await runProgram('leaks.cjs', { work, count, meter }, { timeout: 170_000 });
        expect(growth.leaked).toEqual([]);
        // Three fifths of the work lie between the readings, so this is 175 bytes a loop and less than one a watcher.
        expect(growth.heap).toBeLessThan(MIB);
        expect(growth.allocated).toBeLessThan(MIB);
        // Coarse, as the allocators give pages back when they please.
        expect(growth.resident).toBeLessThan(96 * MIB);
      },
      180_000,
    );
  },
);
