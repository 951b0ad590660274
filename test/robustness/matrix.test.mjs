import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { runProgram } from './support.mjs';

// The least number of members guards against a reflection that finds nothing.
test.each([
  ['watchers', 250],
  ['Loop', 40],
  ['node-ev', 25],
  ['node-ev/net', 13],
  ['Handle and Batch', 30],
])('%s: every member, state and wrong value gives a result or a coded error', async (subject, leastMembers) => {
  const { problems, members, results, errors } = await runProgram('matrix.cjs', { subject }, { cwd: newDirectory() });
  expect(problems).toEqual([]);
  expect(members).toBeGreaterThanOrEqual(leastMembers);
  expect(Math.min(results, errors)).toBeGreaterThan(members);
});
