// Users' projects, and the ways to install the package into them.
import fs from 'node:fs';
import path from 'node:path';
import { expect, inject } from 'vitest';
import { attempt, manifest, run } from './commands.mjs';
import { scratchDirectories } from './support.mjs';

export const tarball = inject('tarball');
export const directory = scratchDirectories();

export const FROM_SOURCE = { npm_config_build_from_source: 'true' };

/** To put in front of a command line. A network namespace of its own has no network. */
export const NO_NETWORK = process.platform === 'linux' ? ['unshare', '--map-root-user', '--net'] : [];

/** An empty project. npm wants the install scripts of a dependency to be allowed. */
export function newProject(allowed) {
  const cwd = directory('my project');
  const allowScripts = allowed && { [allowed]: true };
  fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  return cwd;
}

/** Installs into a new project, with an empty cache and no registry; the dependencies come as tarballs too. */
export async function installOffline({ wrapper = [], env, flags = [], from = tarball }) {
  const cwd = newProject(`file:${from}`);
  const install = ['npm', 'install', '--offline', '--no-audit', '--no-fund', '--cache', directory('cache'), ...flags];
  return { cwd, ...(await attempt([...wrapper, ...install, from, ...inject('dependencies')], { cwd, env })) };
}

/** A PATH that has npm and the programs named. */
export async function pathWithOnly(...programs) {
  const bin = directory('bin');
  for (const name of ['node', 'npm', 'npx', 'sh', ...programs]) {
    fs.symlinkSync((await run(['sh', '-c', 'command -v "$0"', name])).trim(), path.join(bin, name));
  }
  return bin;
}

export async function installPrebuild() {
  const env = { PATH: await pathWithOnly() };
  const { cwd, code, stdout, stderr } = await installOffline({ env, flags: ['--foreground-scripts'] });
  expect(code, stderr).toBe(0);
  expect(stdout).toContain(manifest.scripts.install);
  return { cwd, env };
}
