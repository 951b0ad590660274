import { expect, test } from 'vitest';
import { run } from './programs.mjs';

test('prints a rate and a ratio for node-ev and for Node, which did the same work', async () => {
  const { code, stdout } = await run('demo', ['--quick']);
  expect(code).toBe(0);
  expect(stdout).toContain('100 tokens pass through 200 socket pairs;');
  expect(stdout).toMatch(
    /node-ev blocking +[\d,]+ +[\d.]+x\n +node-ev attached +[\d,]+ +[\d.]+x\n +Node +[\d,]+ +1.00x/,
  );
  expect(stdout).toContain('All did the same work: 1,000 requests');
});

test('fits itself to the descriptor limit, and says so', async () => {
  const { code, stdout } = await run('demo', ['--quick'], { limit: 128 });
  expect(code).toBe(0);
  expect(stdout).toContain('20 tokens pass through 40 socket pairs (cut from 200 to fit the descriptor limit)');
  expect(stdout).toContain('The descriptor limit is 128.');
});

test('explains a limit that leaves no room', async () => {
  const { code, stderr } = await run('demo', [], { limit: 48 });
  expect([code, stderr]).toEqual([1, 'The descriptor limit of 48 leaves no room for sockets\n']);
});
