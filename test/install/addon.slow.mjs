// Addons that use the C API, built by node-gyp against the packed package.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { writeSample } from '../capi/sample.mjs';
import { ROOT } from '../support/isolated.mjs';
import { startRedis } from '../support/redis.mjs';
import { attempt, run, toolOfRepository } from './commands.mjs';
import { installPrebuild } from './projects.mjs';

const NODE_GYP = [toolOfRepository('node-gyp'), 'rebuild', `--nodedir=${path.resolve(process.execPath, '../..')}`];

let project;
beforeAll(async () => {
  project = await installPrebuild();
});

test('the example puts hiredis on a loop', async (context) => {
  context.skip((await attempt(['sh', '-c', 'pkg-config hiredis'])).code !== 0, 'needs pkg-config and hiredis');
  const { host, port, stop } = await startRedis(context);
  const cwd = path.join(project.cwd, 'redis-addon');
  fs.cpSync(path.join(ROOT, 'examples/redis-addon'), cwd, { recursive: true });
  await run(NODE_GYP, { cwd });
  const main = ['node', 'main.js', host, String(port)];
  expect(await run(main, { cwd })).toBe("PONG\n[ 'one', 'two', 'three' ]\n");
  await stop();
  expect(await attempt(main, { cwd })).toMatchObject({ code: 1, stderr: 'Connection refused\n' });
});

test('the addon of the manual builds with its binding.gyp', async () => {
  const cwd = path.join(project.cwd, 'countdown');
  fs.mkdirSync(cwd);
  const expected = writeSample(cwd);
  await run(NODE_GYP, { cwd });
  expect(await run(['node', 'main.js'], { cwd })).toBe(expected);
});
