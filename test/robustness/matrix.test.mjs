import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { runProgram } from './support.mjs';

// The least number of members guards against a reflection that finds nothing.
test.each([
  ['watchers', 'ev', 250],
  ['Loop', 'ev', 40],
  ['timeouts', 'ev', 9],
  ['node-ev', 'ev', 25],
  ['node-ev/net', 'ev', 15],
  ['Handle, Batch and servers', 'ev', 35],
  ['node-ev/anyevent', 'ev', 28],
  ['node-ev/anyevent', 'node', 28],
])(
  '%s on %s: every member, state and wrong value gives a result or a coded error',
  async (subject, model, leastMembers) => {
    const options = { cwd: newDirectory(), env: { ANYEVENT_MODEL: model } };
    const { problems, members, results, errors } = await runProgram('matrix.cjs', { subject }, options);
    expect(problems).toEqual([]);
    expect(members).toBeGreaterThanOrEqual(leastMembers);
    expect(Math.min(results, errors)).toBeGreaterThan(members);
  },
);
