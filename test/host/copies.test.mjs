// One addon under several copies of the package's JavaScript, as test runners make.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { isolated, launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

test('under jest: reset modules, two files in a process, fake timers and a realm of its own', async () => {
  const cwd = newDirectory();
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/node-ev'));
  fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ jest: { transform: {} } }));
  for (const name of ['a', 'b'])
    fs.copyFileSync(new URL('programs/under-jest.cjs', import.meta.url), path.join(cwd, `${name}.test.js`));
  const jest = [path.join(ROOT, 'node_modules/jest/bin/jest.js'), '--runInBand', '--json', '--no-watchman'];
  const { code, stdout, stderr } = await launch(process.execPath, jest, { cwd }).finished;
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 16, numFailedTests: 0 });
});

test.each(['.js', ''])('copies that are dropped give their descriptors back (reloading *%s)', async (suffix) => {
  const reports = await isolated(
    async ({ report, trackDescriptors, input }) => {
      const load = () => {
        for (const file of Object.keys(require.cache)) if (file.endsWith(input)) delete require.cache[file];
        const copy = require('node-ev');
        module.children.length = 0;
        return copy;
      };
      const descriptors = trackDescriptors();
      await Promise.all(Array.from({ length: 20 }, () => load().wait({ timeout: 0.001 })));
      report(descriptors.opened().length >= 20);
      // The latest copy is still in the cache, and keeps its descriptors.
      const allowed = 9;
      const left = await descriptors.settled({ gc: true, allowed });
      report(left.length > allowed ? left : []);
    },
    { nodeArgs: ['--expose-gc'], input: suffix },
  );
  expect(reports).toEqual([true, []]);
});
