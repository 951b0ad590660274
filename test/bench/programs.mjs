import fs from 'node:fs';
import path from 'node:path';
import { launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

export const TIMEOUT = 400_000;

/** Starts `cli` or `demo` from the build, under a descriptor limit if one is given. */
export function start(program, args, { limit, env } = {}) {
  const command = [process.execPath, path.join(ROOT, 'dist/bench', `${program}.js`), ...args];
  if (limit !== undefined) command.unshift('sh', '-c', 'ulimit -n "$0" && exec "$@"', String(limit));
  return launch(command[0], command.slice(1), { env, timeout: TIMEOUT });
}

export function run(program, args, options) {
  return start(program, args, options).finished;
}

/** A program to stand in for a tool such as Perl. */
export function newScript(body) {
  const file = path.join(newDirectory(), 'tool');
  fs.writeFileSync(file, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return file;
}
