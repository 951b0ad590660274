import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/isolated.mjs';
import { prebuilds, run, scratchDirectories, toolOfRepository } from './support.mjs';

const directory = scratchDirectories();
const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
const lines = (text) => text.trim().split('\n');

async function pack(source, ...flags) {
  const cwd = directory('packed');
  await run(['npm', 'pack', source, ...flags], { cwd });
  return path.join(cwd, fs.readdirSync(cwd)[0]);
}

let tarball;
beforeAll(async () => {
  tarball = await pack(ROOT);
});

describe('the tarball', () => {
  const contents = async () => lines(await run(['tar', '-tzf', tarball])).map((file) => file.slice('package/'.length));

  test("holds the prebuilds, libev's source and the licences", async () => {
    const pin = JSON.parse(fs.readFileSync(path.join(ROOT, 'libev/pin.json'), 'utf8'));
    const wanted = [...prebuilds(), ...pin.files.map((name) => `libev/upstream/${name}`), 'LICENSE', 'NOTICE'];
    expect(await contents()).toEqual(expect.arrayContaining(wanted));
  });

  test('holds nothing that a user has no need of', async () => {
    const needed = [
      /^(package\.json|binding\.gyp|README\.md|LICENSE|NOTICE)$/,
      /^dist\/(?!examples\/).*\.(js|d\.ts|stamp)$/,
      /^(docs\/[\w-]+\.(md|svg)|examples\/[\w-]+\.ts)$/,
      /^(libev|native)\/.*\.(c|cc|h|gyp|gypi|map)$/,
      /^libev\/(pin\.json|vendor\.js|upstream\/LICENSE)$/,
      /^prebuilds\/.*\.node$/,
      /^(scripts\/(install|layout-header)\.js|src\/binding\/layout\.ts)$/,
      /^bench\/.*\.(c|h|pl)$/,
    ];
    expect((await contents()).filter((file) => !needed.some((pattern) => pattern.test(file)))).toEqual([]);
  });

  test('passes publint', async () => {
    expect(await run([toolOfRepository('publint'), '--strict', tarball])).not.toMatch(/Errors|Warnings/);
  });

  test('has the right types for every way of resolving it', async () => {
    expect(await run([toolOfRepository('attw'), '--no-definitely-typed', tarball])).toContain('No problems found');
  });
});

/** An empty project. npm wants the install scripts of a dependency to be allowed. */
function newProject(allowed = []) {
  const cwd = directory('project');
  const allowScripts = Object.fromEntries(allowed.map((spec) => [spec, true]));
  fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  return cwd;
}

let dependencies;
/** Installs with an empty cache and no registry; the run-time dependencies come as tarballs too. */
async function installOffline(cwd, { wrapper = [], env }) {
  dependencies ??= await Promise.all(
    Object.keys(manifest.dependencies).map((name) => pack(path.join(ROOT, 'node_modules', name), '--ignore-scripts')),
  );
  const flags = ['--offline', '--cache', directory('cache'), '--foreground-scripts'];
  return run([...wrapper, 'npm', 'install', ...flags, tarball, ...dependencies], { cwd, env });
}

async function pathWithOnly(...programs) {
  const bin = directory('bin');
  for (const name of programs) {
    fs.symlinkSync((await run(['sh', '-c', 'command -v "$0"', name])).trim(), path.join(bin, name));
  }
  return bin;
}

async function fromPrebuild() {
  const cwd = newProject([`file:${tarball}`]);
  const env = { PATH: await pathWithOnly('node', 'npm', 'npx', 'sh') };
  expect(await installOffline(cwd, { env })).toContain(manifest.scripts.install);
  return { cwd, env };
}

async function fromSource() {
  const cwd = newProject([`file:${tarball}`]);
  const env = { npm_config_build_from_source: 'true', npm_config_nodedir: path.join(process.execPath, '../..') };
  // A network namespace of its own has no network.
  const wrapper = process.platform === 'linux' ? ['unshare', '--map-root-user', '--net'] : [];
  await installOffline(cwd, { wrapper, env });
  return { cwd };
}

/** A repository that holds the working tree as it is now, committed or not. */
async function snapshotRepository() {
  const repository = directory('repository');
  const git = (...args) => run(['git', `--git-dir=${repository}`, `--work-tree=${ROOT}`, ...args]);
  await run(['git', 'init', '--bare', repository]);
  await git('add', '--all');
  await git('-c', 'user.name=test', '-c', 'user.email=test@localhost', 'commit', '--no-gpg-sign', '-m', 'Snapshot');
  return repository;
}

async function fromGit() {
  const url = `git+file://${await snapshotRepository()}`;
  const cwd = newProject([url]);
  await run(['npm', 'install', '--prefer-offline', url], { cwd });
  return { cwd };
}

describe.each([
  ['its prebuild, with no compiler', fromPrebuild, /node-ev\/prebuilds\//],
  ['source, with no network', fromSource, /node-ev\/build\/Release\//],
  ['a git URL', fromGit, /node-ev\/build\/Release\//],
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
    });
  });

  test('runs npx node-ev bench', async () => {
    const bench = ['npx', '--offline', 'node-ev', 'bench', '--quick', '--workload', 'overhead'];
    expect(await run(bench, project)).toMatch(/^.*node-ev.*\d+(\.\d+)?.*\d+(\.\d+)?/m);
  });
});
