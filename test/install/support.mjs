import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from '../support/isolated.mjs';

/** Returns a function that makes named directories, which last as long as the test file. */
export function scratchDirectories() {
  const top = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-install-')));
  afterAll(() => fs.rmSync(top, { recursive: true, force: true }));
  return (name) => fs.mkdtempSync(path.join(top, `${name}-`));
}

/** The binaries in prebuilds/, as paths from the package's root. */
export function prebuilds() {
  const files = fs.readdirSync(path.join(ROOT, 'prebuilds'), { recursive: true });
  const binaries = files.filter((file) => file.endsWith('.node')).map((file) => `prebuilds/${file}`);
  if (binaries.length === 0) throw new Error('There are no prebuilds: run "npm run prebuild" first.');
  return binaries;
}
