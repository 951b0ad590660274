import { expect, test } from 'vitest';
import { BACKENDS } from '../support/resources.mjs';
import { runProgram, SANITIZER } from './support.mjs';

// Starting a worker under a sanitizer takes several times as long.
const workers = SANITIZER ? 65 : 200;

test(`${workers} workers, terminated at random moments, leave the process whole`, async () => {
  const input = { workers, seed: 433, backends: BACKENDS.map(([, backend]) => backend) };
  const { wakeUps, signals, ...outcome } = await runProgram('workers.cjs', input, { timeout: 170_000 });
  expect(outcome).toEqual({ ended: workers, errors: [], leaked: [] });
  expect(Math.min(wakeUps, signals)).toBeGreaterThan(0);
}, 180_000);
