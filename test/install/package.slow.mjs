import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tool } from '../../scripts/tools.js';
import { ROOT } from '../support/isolated.mjs';
import { lines, run, toolOfRepository } from './commands.mjs';
import { withNpm, withPnpm, withYarn } from './git.mjs';
import { FROM_SOURCE, installOffline, installPrebuild, NO_NETWORK, tarball } from './projects.mjs';

/** Every project has a space in its path. conda-forge's Node has a shared libuv. */
async function fromSource() {
  const PATH = `${path.dirname(tool('node24'))}${path.delimiter}${process.env.PATH}`;
  const flags = ['--foreground-scripts'];
  const { cwd, code, stdout, stderr } = await installOffline({
    wrapper: NO_NETWORK,
    env: { ...FROM_SOURCE, PATH },
    flags,
  });
  expect(code, stderr).toBe(0);
  expect(stdout).toContain('Compiling node-ev');
  expect(lines(stdout + stderr).filter((line) => line !== '' && !/^(>|npm|added)/.test(line))).toHaveLength(1);
  return { cwd };
}

describe.each([
  ['its prebuild, with no compiler', installPrebuild, /node-ev\/prebuilds\//],
  ['source, with no network and a shared libuv', fromSource, /node-ev\/build\/Release\//],
  ['a git URL, by npm', withNpm, /node-ev\/build\/Release\//],
  ['a git URL, by pnpm, after a failed compile', withPnpm, /node-ev\/build\/Release\//],
  ['a git URL, by Yarn, after a failed compile', withYarn, /node-ev\/build\/Release\//],
])('installed from %s', (_, install, binary) => {
  let project;
  let typeErrors;

  beforeAll(async () => {
    project = await install();
    const copy = (from, to) =>
      fs.copyFileSync(new URL(`consumer/${from}`, import.meta.url), path.join(project.cwd, to));
    copy('tsconfig.json', 'tsconfig.json');
    for (const name of ['program.cts', 'program.mts']) copy('program.ts', name);
    const compile = [toolOfRepository('tsc'), '--typeRoots', path.join(ROOT, 'node_modules/@types')];
    typeErrors = await run(compile, { cwd: project.cwd }).catch((error) => error.message);
  });

  test('loads the binary that it should', async () => {
    const source = "require('node-ev'), Object.keys(require.cache).filter((file) => file.endsWith('.node')).join()";
    expect(await run(['node', '-p', source], project)).toMatch(binary);
  });

  test("has the tarball's files, and no tests", async () => {
    const packed = lines(await run(['tar', '-tzf', tarball])).map((file) => file.slice('package/'.length));
    const has = (file) => fs.existsSync(path.join(project.cwd, 'node_modules/node-ev', file));
    expect(packed.filter((file) => !file.startsWith('prebuilds/') && !has(file))).toEqual([]);
    expect(has('test')).toBe(false);
  });

  test('has saved its bytecode', () => {
    expect(fs.readdirSync(path.join(project.cwd, 'node_modules/node-ev/dist'))).toContain('core.js.cache');
  });

  test('compiles in strict TypeScript', () => {
    expect(typeErrors).toBe('');
  });

  test.each([
    ['require', 'program.cjs'],
    ['import', 'program.mjs'],
  ])('runs a program by %s', async (_, file) => {
    expect(JSON.parse(await run(['node', file], project))).toEqual({
      condvar: 'sent',
      ticks: 3,
      echo: 'hello',
      signal: true,
      exitCode: 7,
      refusal: 'ERR_INVALID_ARG_TYPE',
      construction: 'ERR_ILLEGAL_CONSTRUCTOR',
    });
  });

  test('runs npx node-ev bench', async () => {
    // The first also compiles the contender in C, which takes seconds.
    const workload = install === installPrebuild ? ['overhead'] : ['load', '--contender', 'ev-require'];
    const bench = ['npx', '--offline', 'node-ev', 'bench', '--quick', '--workload', ...workload];
    expect(await run(bench, project)).toMatch(/^.*node-ev.*\d+(\.\d+)?.*\d+(\.\d+)?/m);
  });
});
