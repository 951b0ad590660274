// What npm shows when the package cannot be built.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { attempt, lines, run } from './commands.mjs';
import { directory, FROM_SOURCE, installOffline, pathWithOnly, tarball } from './projects.mjs';

/** The lines of the install script, without npm's frame around them. */
async function failure(options) {
  const { code, stderr } = await installOffline({ ...options, env: { ...FROM_SOURCE, ...options.env } });
  expect(code).toBe(1);
  const said = lines(stderr).map((line) => line.replace(/^npm (error|ERR!) ?/, ''));
  const own = said.filter((line) => !/^(npm |code |path |command |A complete log)/.test(line));
  expect(own.length, stderr).toBeLessThanOrEqual(14);
  return own;
}

/** Not the `python3` on the PATH, which may be a version manager's script. */
const python = async () => (await run(['python3', '-c', 'import sys; print(sys.executable)'])).trim();

test('with no way to get libev, it says what to download and does not blame the compiler', async () => {
  const cwd = directory('repacked');
  await run(['tar', '-xzf', tarball, '--exclude=package/libev/upstream'], { cwd });
  await run(['tar', '-czf', 'like-a-clone.tgz', 'package'], { cwd });
  const from = path.join(cwd, 'like-a-clone.tgz');
  const said = await failure({ from, env: { LIBEV_TARBALL: path.join(cwd, 'absent.tar.gz') } });
  expect(said).toEqual([
    'Could not get libev 4.33:',
    expect.stringContaining('absent.tar.gz'),
    expect.stringMatching(/^Download libev-4\.33\.tar\.gz .* set LIBEV_TARBALL to its path\.$/),
  ]);
});

test.each([
  ['Python 3', async () => ({ PATH: await pathWithOnly(), PYTHON: '', npm_config_python: '' })],
  ['make', async () => ({ PATH: await pathWithOnly(), PYTHON: await python() })],
  ['a C++17 compiler', async () => ({ PATH: await pathWithOnly('make', 'mkdir'), PYTHON: await python() })],
])('without %s, its last line asks for that alone', async (tool, environment) => {
  const said = await failure({ env: await environment() });
  expect(said.at(-1)).toBe(`node-ev could not be compiled for ${process.platform}-${process.arch}. Install ${tool}.`);
});

test("without Node's headers, it names the setting", async () => {
  const empty = directory('empty');
  const said = await failure({ env: { npm_config_nodedir: empty } });
  expect(said.at(-1)).toContain('set npm_config_nodedir');
});

test("a compiler's own complaint is shown", async () => {
  const header = path.join(directory('header'), 'broken.h');
  fs.writeFileSync(header, '#error planted\n#include "absent.h"\n');
  const said = await failure({ env: { CFLAGS: `-include ${header}` } });
  expect(said.join('\n')).toMatch(/error: .*planted/);
  expect(said.at(-1)).toMatch(/^node-ev could not be compiled for .* The first error was: .*planted/);
});

test('unless a build was asked for, the project installs all the same, and loading tells why', async () => {
  const repacked = directory('repacked');
  await run(['tar', '-xzf', tarball, '--exclude=package/prebuilds'], { cwd: repacked });
  await run(['tar', '-czf', 'no-prebuild.tgz', 'package'], { cwd: repacked });
  const env = { PATH: await pathWithOnly(), PYTHON: await python() };
  const from = path.join(repacked, 'no-prebuild.tgz');
  const { cwd, code, stdout, stderr } = await installOffline({ from, env, flags: ['--foreground-scripts'] });
  expect([code, stdout + stderr]).toEqual([0, expect.stringMatching(/Install make\.\nWarning: /)]);
  const loading = await attempt(['node', '-e', "require('node-ev')"], { cwd });
  expect(loading.stderr).toMatch(/Install make\.\nWhen that is mended, .*ERR_EV_PLATFORM/s);
  expect(await run(['node', '-p', "require('node-ev/anyevent').detect()"], { cwd })).toBe('node\n');
});
