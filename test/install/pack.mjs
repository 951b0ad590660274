// Runs once ahead of the slow tests: packing rebuilds dist/, so they cannot each do it.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { ROOT } from '../support/isolated.mjs';
import { manifest, run } from './commands.mjs';

export default async function pack({ provide }) {
  const cwd = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-packed-')));
  const sources = Object.keys(manifest.dependencies).map((name) => path.join(ROOT, 'node_modules', name));
  await run(['npm', 'pack', '--ignore-scripts', ...sources], { cwd });
  const inside = (name) => path.join(cwd, name);
  provide('dependencies', fs.readdirSync(cwd).map(inside));
  await run(['npm', 'pack', ROOT], { cwd });
  provide('tarball', inside(`${manifest.name}-${manifest.version}.tgz`));
  return () => fs.rmSync(cwd, { recursive: true, force: true });
}
