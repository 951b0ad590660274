// Installing from a git URL, with each package manager.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { tool } from '../../scripts/tools.js';
import { ROOT } from '../support/isolated.mjs';
import { attempt, lines, manifest, run } from './commands.mjs';
import { directory, newProject } from './projects.mjs';

const CACHING = `node "${fileURLToPath(new URL('caching-compiler.cjs', import.meta.url))}" "${directory('objects')}"`;
const SHARED_COMPILERS = { CC: `${CACHING} ${process.env.CC ?? 'cc'}`, CXX: `${CACHING} ${process.env.CXX ?? 'c++'}` };

/** A repository of the working tree as it is now, committed or not, with the edits that `change` makes to a copy. */
async function snapshot(change) {
  const cwd = directory('repository');
  const files = lines(await run(['git', 'ls-files', '--cached', '--others', '--exclude-standard'], { cwd: ROOT }));
  for (const file of files.filter((each) => fs.lstatSync(path.join(ROOT, each), { throwIfNoEntry: false })?.isFile())) {
    fs.cpSync(path.join(ROOT, file), path.join(cwd, file));
  }
  change?.(cwd);
  const git = (...args) => run(['git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], { cwd });
  await git('init');
  await git('add', '--all', '--force');
  await git('commit', '--no-gpg-sign', '-m', 'Snapshot');
  return { url: `git+file://${cwd}`, commit: (await git('rev-parse', 'HEAD')).trim() };
}

/**
 * Downloading libev and the development dependencies again would take minutes. So this repository holds libev, and its
 * one development dependency asks for Node 1000. The manager clones it below `store`, where the build
 * finds this checkout's tools.
 */
async function lightSnapshot() {
  const store = directory('store');
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(store, 'node_modules'));
  const demanding = directory('demanding');
  const write = (cwd, fields) => fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify(fields));
  write(demanding, { name: 'demanding', version: '1.0.0', engines: { node: '>=1000' } });
  const repository = await snapshot((cwd) => {
    write(cwd, { ...manifest, devDependencies: { demanding: `file:${demanding}` } });
    fs.cpSync(path.join(ROOT, 'libev/upstream'), path.join(cwd, 'libev/upstream'), { recursive: true });
  });
  return { ...repository, store };
}

/** Installs with a `make` that fails, and then runs the command that the error of loading names. */
async function failAndMend(manager, installArguments, env) {
  const cwd = newProject();
  const runManager = (args, more) => run(['node', tool(manager), ...args], { cwd, env: { ...env, ...more } });
  await runManager(installArguments, { MAKE: 'false' });
  expect(await run(['node', '-p', "require('node-ev/anyevent').detect()"], { cwd })).toBe('node\n');
  const { stderr } = await attempt(['node', '-e', "require('node-ev')"], { cwd });
  const [, remedy] = /could not be compiled.*\nWhen that is mended, run "(.*)"/.exec(stderr) ?? expect.fail(stderr);
  const [program, ...args] = remedy.split(' ');
  expect(program).toBe(manager);
  await runManager(args, SHARED_COMPILERS);
  return { cwd };
}

export async function withNpm() {
  const { url } = await snapshot();
  const cwd = newProject(url);
  await run(['npm', 'install', '--prefer-offline', url], { cwd, env: SHARED_COMPILERS });
  return { cwd };
}

export async function withPnpm() {
  const { url, commit, store } = await lightSnapshot();
  const env = { npm_config_store_dir: store, npm_config_cache_dir: store, npm_config_update_notifier: 'false' };
  return failAndMend('pnpm', ['add', `--allow-build=node-ev@${url}#${commit}`, url], env);
}

export async function withYarn() {
  const { url, store } = await lightSnapshot();
  const env = { YARN_CACHE_FOLDER: store, YARN_DISABLE_SELF_UPDATE_CHECK: 'true' };
  return failAndMend('yarn', ['add', url], env);
}
