import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';

/** Starts `cli` or `demo` from the build, under a descriptor limit if one is given. */
export function start(program, args, { limit, env } = {}) {
  const command = [process.execPath, path.join(ROOT, 'dist/bench', `${program}.js`), ...args];
  if (limit !== undefined) command.unshift('sh', '-c', 'ulimit -n "$0" && exec "$@"', String(limit));
  return launch(command[0], command.slice(1), { env });
}

export function run(program, args, options) {
  return start(program, args, options).finished;
}

/** What `cli --quick --json` prints. */
export async function report(args, options) {
  const { code, stdout, stderr } = await run('cli', ['--quick', '--json', ...args], options);
  expect(code, stderr).toBe(0);
  return { ...JSON.parse(stdout), stderr };
}

/** A program to stand in for a tool such as Perl. */
export function newScript(body) {
  const file = path.join(newDirectory(), 'tool');
  fs.writeFileSync(file, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return file;
}
