// Each program of programs/ compiled with the release that it is named after. None may be changed to make it pass.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

test.each([
  ['strictly', []],
  ['with exact optional properties', ['--exactOptionalPropertyTypes']],
])('the programs of every release compile %s', async (_, strictness) => {
  const cwd = newDirectory();
  fs.cpSync(new URL('programs', import.meta.url), cwd, { recursive: true });
  const programs = fs.readdirSync(cwd);
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/node-ev'));
  fs.symlinkSync(path.join(ROOT, 'node_modules/@types'), path.join(cwd, 'node_modules/@types'));
  const flags = ['--strict', ...strictness, '--noEmit', '--skipLibCheck', '--module', 'node20', '--types', 'node'];
  const { code, stdout } = await launch(`${ROOT}/node_modules/.bin/tsc`, [...flags, ...programs], { cwd }).finished;
  expect([stdout, code]).toEqual(['', 0]);
});
