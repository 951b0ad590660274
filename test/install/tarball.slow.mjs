import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../support/isolated.mjs';
import { brokenLinks } from '../support/links.mjs';
import { lines, run, toolOfRepository } from './commands.mjs';
import { directory, tarball } from './projects.mjs';
import { prebuilds } from './support.mjs';

const unpacked = directory('unpacked');
const read = (file) => fs.readFileSync(path.join(unpacked, file), 'utf8');
let contents;

beforeAll(async () => {
  const listing = await run(['tar', '-xvzf', tarball, '--strip-components=1'], { cwd: unpacked });
  contents = lines(listing).map((file) => file.slice('package/'.length));
});

test("it holds the prebuilds, libev's source and the licences", () => {
  const pin = JSON.parse(fs.readFileSync(path.join(ROOT, 'libev/pin.json'), 'utf8'));
  const wanted = [...prebuilds(), ...pin.files.map((name) => `libev/upstream/${name}`), 'LICENSE', 'NOTICE'];
  expect(contents).toEqual(expect.arrayContaining(wanted));
});

test('it holds nothing that a user has no need of', () => {
  const needed = [
    /^(package\.json|binding\.gyp|README\.md|LICENSE|NOTICE)$/,
    /^dist\/(?!examples\/).*\.(js|d\.ts|stamp)$/,
    /^(docs\/[\w-]+\.(md|svg)|examples\/([\w-]+\.ts|redis-addon\/[\w.]+))$/,
    /^(include|libev|native)\/.*\.(c|cc|h|gyp|gypi|map)$/,
    /^libev\/(pin\.json|vendor\.js|upstream\/LICENSE)$/,
    /^prebuilds\/.*\.node$/,
    /^(scripts\/(cache-code|install|layout-header|local-headers|managers)\.js|src\/binding\/layout\.ts)$/,
    /^bench\/.*\.(c|h|pl)$/,
  ];
  expect(contents.filter((file) => !needed.some((pattern) => pattern.test(file)))).toEqual([]);
});

test('it holds the docs, and all that they link to', () => {
  const pages = contents.filter((file) => file.endsWith('.md'));
  expect(pages).toEqual(expect.arrayContaining(['README.md', 'docs/guide.md', 'docs/api.md']));
  expect(pages.flatMap((page) => brokenLinks(path.join(unpacked, page)))).toEqual([]);
});

test('its types have no private member and no internal module', () => {
  const files = contents.filter((file) => file.endsWith('.d.ts'));
  const types = files.map(read).join('');
  expect(types).toContain('class TimerWatcher');
  expect(types.match(/^ +(#|_\w|(private|protected) (?!constructor)).*|.*@internal.*/gm)).toBeNull();
  expect(types.match(/\b(class|interface) (Core|Channel|Engine|Connection|Driver)\b/g)).toBeNull();
  expect(files.filter((file) => /\/(binding|engine|models)\//.test(file))).toEqual([]);
});

test('it passes publint', async () => {
  expect(await run([toolOfRepository('publint'), '--strict', tarball])).not.toMatch(/Errors|Warnings/);
});

test('it has the right types for every way of resolving it', async () => {
  expect(await run([toolOfRepository('attw'), '--no-definitely-typed', tarball])).toContain('No problems found');
});
