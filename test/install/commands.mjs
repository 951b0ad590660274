import fs from 'node:fs';
import path from 'node:path';
import { launch, ROOT } from '../support/isolated.mjs';

export const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

export const lines = (text) => text.trim().split('\n');

export const toolOfRepository = (name) => path.join(ROOT, 'node_modules/.bin', name);

/** Runs a command line, and returns its exit and output. */
export function attempt([command, ...args], { cwd, env } = {}) {
  // `npm run --silent` would hand its silence down.
  return launch(command, args, { cwd, env: { npm_config_loglevel: 'notice', ...env }, timeout: 540_000 }).finished;
}

/** Runs a command line, demands success, and returns what it printed. */
export async function run(commandLine, options) {
  const { code, signal, stdout, stderr } = await attempt(commandLine, options);
  if (code !== 0) throw new Error(`${commandLine.join(' ')} ended with ${signal ?? code}.\n${stdout}${stderr}`);
  return stdout;
}
