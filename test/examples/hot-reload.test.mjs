import fs from 'node:fs';
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { startExample } from './support.mjs';

const version = (name) => `exports.handle = (state) => '${name} ' + (state.count = (state.count ?? 0) + 1);`;

test('new code takes over with the old state; code that does not load changes nothing', async () => {
  const file = `${newDirectory()}/worker.js`;
  fs.writeFileSync(file, version('one'));
  const { next } = startExample('hot-reload', [file]);
  const [, url] = await next(/listening on (\S+)\n/);
  const ask = async () => (await fetch(url)).text();
  expect(await ask()).toBe('one 1');

  // In place, at the same size, and most likely within the same second.
  fs.writeFileSync(file, version('two'), { flag: 'r+' });
  await next(/reloaded/);
  expect(await ask()).toBe('two 2');

  fs.writeFileSync(file, 'exports.handle = (');
  await next(/keeping the old code: SyntaxError/);
  expect(await ask()).toBe('two 3');

  fs.rmSync(file);
  await next(/keeping the old code: .*(ENOENT|Cannot find)/);
  expect(await ask()).toBe('two 4');

  fs.writeFileSync(`${file}.new`, version('three'));
  fs.renameSync(`${file}.new`, file);
  await next(/reloaded/);
  expect(await ask()).toBe('three 5');
});
