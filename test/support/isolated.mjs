// Runs test code in a process of its own, under a timeout: for what may fork, hang or exit.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Whether strace is there, and allowed to work. */
export const canTrace = () => spawnSync('strace', ['-o', '/dev/null', 'true']).status === 0;

/** Starts a program in the package's root. `finished` gives its exit and output; a timeout rejects it. */
export function launch(command, args, { timeout = 45_000, env, cwd = ROOT, uid, gid } = {}) {
  const child = spawn(command, args, { cwd, uid, gid, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const finished = new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      reject(new Error(`Timed out.\nstdout: ${output.stdout}\nstderr: ${output.stderr}`));
    }, timeout);
    once(child, 'close')
      .then(([code, signal]) => resolve({ code, signal, ...output }), reject)
      .finally(() => clearTimeout(timer));
  });
  return { child, output, finished };
}

const DESCRIPTORS = fileURLToPath(new URL('descriptors.cjs', import.meta.url));

const PRELUDE = `
  const ev = require('node-ev');
  const net = require('node-ev/net');
  const trackDescriptors = () => require(${JSON.stringify(DESCRIPTORS)}).trackDescriptors();
  const report = (value) => require('node:fs').writeSync(1, '\\n@report ' + JSON.stringify(value ?? null) + '\\n');
`;

/**
 * Starts `main({ ev, net, report, trackDescriptors, input })` in a new Node process. `main` is passed as text, so it
 * sees nothing of the test file, and uses `require` for Node's modules.
 * `wrapper` is a command line to put in front of Node's, such as `['prlimit', '--nofile=64']`.
 */
export function startIsolated(main, { input, nodeArgs = [], wrapper = [], ...options } = {}) {
  const source = `{${PRELUDE}; (${main})({ ev, net, report, trackDescriptors, input: ${JSON.stringify(input)} });}`;
  const [command, ...args] = [...wrapper, process.execPath, ...nodeArgs, '-e', source];
  const run = launch(command, args, options);
  const finished = run.finished.then((result) => ({
    ...result,
    reports: [...result.stdout.matchAll(/^@report (.*)$/gm)].map(([, json]) => JSON.parse(json)),
  }));
  return { ...run, finished };
}

/** Runs `main` as `startIsolated` does, demands a clean exit, and returns the values that it reported. */
export async function isolated(main, options) {
  const { code, signal, stderr, reports } = await startIsolated(main, options).finished;
  if (code !== 0) throw new Error(`Exited with ${signal ?? code}.\n${stderr}`);
  return reports;
}
