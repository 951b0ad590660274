import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { run } from './programs.mjs';

test('races the same programs with and without the flag, and needs no other tool', async () => {
  const { code, stdout, stderr } = await run('demo', ['--quick'], { env: { PATH: newDirectory() } });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/ node +node -r node-ev\/register +speed\n/);
  for (const program of ['node:http, 64 connections', 'ws, a room of 32']) {
    const figures = new RegExp(`${program} +([\\d,]+) +([\\d,]+) +([\\d.]+)x`).exec(stdout).slice(1);
    const [plain, flagged, speed] = figures.map((text) => Number(text.replaceAll(',', '')));
    expect(speed).toBeGreaterThan((flagged - 1) / (plain + 1) - 0.1);
    expect(speed).toBeLessThan((flagged + 1) / (plain - 1) + 0.1);
  }
});

test('shows no figure if the flag had no effect, and says why', async () => {
  const { code, stdout, stderr } = await run('demo', ['--quick'], { env: { NODE_EV_REGISTER: '0' } });
  expect(code).toBe(1);
  expect(stdout).not.toMatch(/\dx/);
  expect(stderr).toMatch(/Cannot race app-http: node-ev\/register is not active: .*NODE_EV_REGISTER/);
});

test('explains a descriptor limit that leaves no room', async () => {
  const { code, stderr } = await run('demo', [], { limit: 48 });
  expect([code, stderr]).toEqual([1, 'Cannot race app-http: The descriptor limit of 48 leaves no room for sockets\n']);
});
