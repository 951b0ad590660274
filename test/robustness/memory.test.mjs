import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BACKENDS, newDirectory } from '../support/resources.mjs';
import { IS_FUZZING, IS_LINUX, programPath, runProgram } from './support.mjs';

describe.skipIf(!IS_LINUX)('a failed allocation (Linux only: the allocator is preloaded)', () => {
  let directory;
  let env;

  beforeAll(() => {
    directory = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-test-'));
    const library = path.join(directory, 'allocator.so');
    execFileSync('c++', ['-shared', '-fPIC', programPath('failing-allocator.cc'), '-o', library, '-ldl']);
    env = {
      LD_PRELOAD: `${library} ${process.env.LD_PRELOAD ?? ''}`,
      ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`,
      ALLOCATIONS_LEFT: '-1',
    };
  }, 60_000);
  afterAll(() => fs.rmSync(directory, { recursive: true }));

  const cases = BACKENDS.map(([name, backend]) => ({ name, backend, keepsFailing: false }));
  test.each([...cases, { name: 'the default backend, and every one after it', backend: 0, keepsFailing: true }])(
    'is ENOMEM wherever it happens, on $name',
    async ({ name, backend, keepsFailing }) => {
      // linuxaio allocates once for each descriptor, and each of its loops takes the kernel long to close.
      const stride = name === 'linuxaio' && !IS_FUZZING ? 23 : 1;
      const options = { env, cwd: newDirectory(), timeout: 280_000 };
      const { failures, ...outcome } = await runProgram('no-memory.cjs', { backend, stride, keepsFailing }, options);
      expect(outcome).toEqual({ codes: ['ENOMEM'], worksAfterwards: true, leaked: [] });
      expect(failures * stride).toBeGreaterThan(40);
    },
    300_000,
  );
});
