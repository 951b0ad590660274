import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { run } from './programs.mjs';

const ROW = /^ {2}(\S.*?) +([\d,.]+) (ns|µs) +([\d,.]+) \3 +([\d,.]+)x$/gm;

test("races the loop against Node's, ends with one table, and needs no other tool", async () => {
  const { code, stdout, stderr } = await run('demo', ['--quick'], { env: { PATH: newDirectory() } });
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(/ Node +node-ev +better by\n/);
  const rows = [...stdout.matchAll(ROW)];
  expect(rows.map(([, question]) => question).join()).toMatch(
    /^Overloaded fastify: a heartbeat.*health check.*request.*timer.*timeout.*sockets.*250 µs.*register/,
  );
  expect(stdout.endsWith(`${rows.at(-1)[0]}\n`)).toBe(true);
  for (const [, , nodes, , ours, factor] of rows.map((row) => row.map((text) => Number(text.replaceAll(',', ''))))) {
    expect(Math.abs(factor - nodes / ours)).toBeLessThan(0.03 * factor + 0.01);
  }
});

test('shows no figure for a race that cannot be run, and says why', async () => {
  const { code, stdout, stderr } = await run('demo', ['--quick'], { env: { NODE_EV_REGISTER: '0' } });
  expect(code).toBe(1);
  expect(stdout).not.toContain('register');
  expect(stderr).toMatch(/Cannot race app-ws: node-ev\/register is not active: .*NODE_EV_REGISTER/);
});

test('explains a descriptor limit that leaves no room', async () => {
  const { code, stderr } = await run('demo', ['--quick'], { limit: 48 });
  expect(code).toBe(1);
  expect(stderr).toContain('Cannot race large-server: The descriptor limit of 48 leaves no room for sockets\n');
});
