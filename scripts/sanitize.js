// Builds a debug addon (libev's assertions on) with sanitizers, in build/sanitize-<kind>, and runs tests on it.
// Usage: node scripts/sanitize.js address|thread [arguments for vitest]. Needs Linux, GCC and a built dist/.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { buildCopy } = require('./build-copy.js');

const ROOT = path.join(__dirname, '..');
const CC = process.env.CC ?? 'cc';

const KINDS = {
  address: {
    // The vptr check opens a pipe, and so fails the tests that use up all descriptors.
    flags: '-fsanitize=address,undefined,float-cast-overflow -fno-sanitize=vptr -fno-sanitize-recover=all',
    runtime: 'libasan.so',
    // Node does not free everything at exit; test/robustness/leaks.test.mjs looks for leaks instead.
    options: 'detect_leaks=0:allocator_may_return_null=1:quarantine_size_mb=32:malloc_context_size=8',
    canaries: { heap: 'heap-use-after-free', integer: 'signed integer overflow' },
    // The first two mostly run other programs, of which PostgreSQL deadlocks on the preloaded runtime.
    // The rest are about files, compilers and docs.
    tests: ['test/bench/**', 'test/register/software*', 'test/install/**', 'test/{docs,vendor}.test.mjs'].map(
      (pattern) => `--exclude=${pattern}`,
    ),
  },
  thread: {
    flags: '-fsanitize=thread -Wno-tsan',
    runtime: 'libtsan.so',
    // Node is not instrumented, so its own synchronisation is invisible and its accesses must be too.
    options: 'ignore_noninstrumented_modules=1',
    canaries: { race: 'data race' },
    tests: [
      'robustness/threads',
      'loop/workers',
      'watchers/async',
      'capi/threads',
      'capi/libraries',
      'register/holding',
    ].map((name) => `test/${name}.test.mjs`),
  },
};

function build(directory, flags) {
  const compile = `${flags} -g1`;
  buildCopy(directory, ['--debug'], { CFLAGS: compile, CXXFLAGS: compile, LDFLAGS: flags });
  const canary = ['-shared', '-fPIC', '-g', ...flags.split(' '), path.join(__dirname, 'sanitize-canary.c')];
  execFileSync(CC, [...canary, '-o', path.join(directory, 'canary.node')], { stdio: 'inherit' });
}

/** Children inherit the preloaded runtime, and curl deadlocks on it as it starts. */
function shieldTools(directory) {
  const tools = path.join(directory, 'tools');
  fs.mkdirSync(tools, { recursive: true });
  const script = '#!/bin/sh\nunset LD_PRELOAD\nPATH=$NODE_EV_PLAIN_PATH exec curl "$@"\n';
  fs.writeFileSync(path.join(tools, 'curl'), script, { mode: 0o755 });
  return { PATH: `${tools}:${process.env.PATH}`, NODE_EV_PLAIN_PATH: process.env.PATH };
}

/** Runs Node under the sanitizer. Memory and race reports go to files, so no test can swallow one. */
function runNode(name, directory, args, spawnOptions) {
  const { runtime, options } = KINDS[name];
  const logs = path.join(directory, 'reports');
  fs.rmSync(logs, { recursive: true, force: true });
  fs.mkdirSync(logs);
  const settings = `${options}:log_path=${path.join(logs, 'report')}`;
  const libraries = [runtime, 'libstdc++.so'].map((file) => execFileSync(CC, [`-print-file-name=${file}`]));
  const variables = {
    // The runtime looks for the C++ library's `throw` as it starts.
    LD_PRELOAD: libraries.map((file) => String(file).trim()).join(' '),
    ASAN_OPTIONS: settings,
    TSAN_OPTIONS: settings,
    UBSAN_OPTIONS: `print_stacktrace=1:log_path=${path.join(logs, 'report')}`,
    NODE_EV_PREBUILD: directory,
    NODE_EV_SANITIZER: name,
    ...shieldTools(directory),
  };
  // GCC's runtimes need their fixed addresses free, which recent kernels do not promise with randomisation on.
  const command = ['-R', 'env', ...Object.entries(variables).map((pair) => pair.join('=')), process.execPath, ...args];
  const { status, stderr, error } = spawnSync('setarch', command, { cwd: ROOT, encoding: 'utf8', ...spawnOptions });
  if (error) throw error;
  const reports = fs.readdirSync(logs).map((file) => fs.readFileSync(path.join(logs, file), 'utf8'));
  return { status, output: [stderr ?? '', ...reports].join('') };
}

/** A sanitizer that is not working would pass every test. */
function proveThatItCanFail(name, directory) {
  for (const [fault, expected] of Object.entries(KINDS[name].canaries)) {
    const args = ['-e', 'require(process.argv[1])', path.join(directory, 'canary.node')];
    const { status, output } = runNode(name, directory, args, { env: { ...process.env, CANARY_FAULT: fault } });
    if (status === 0 || !output.includes(expected)) throw new Error(`A planted "${expected}" was missed.\n${output}`);
  }
  const tellBinary =
    "require('node-ev'); console.error(Object.keys(require.cache).find((file) => file.endsWith('.node')))";
  const loaded = runNode(name, directory, ['-e', tellBinary]).output;
  if (!loaded.startsWith(directory)) throw new Error(`The tests would load another addon: ${loaded}`);
}

function main([name, ...vitestArguments]) {
  if (!Object.hasOwn(KINDS, name)) throw new Error('Usage: sanitize.js address|thread [arguments for vitest]');
  const directory = path.join(ROOT, 'build', `sanitize-${name}`);
  build(directory, KINDS[name].flags);
  proveThatItCanFail(name, directory);
  const vitest = path.join(path.dirname(require.resolve('vitest/package.json')), 'vitest.mjs');
  const tests = vitestArguments.length > 0 ? vitestArguments : KINDS[name].tests;
  const { status, output } = runNode(name, directory, [vitest, 'run', '--project=default', ...tests], {
    stdio: 'inherit',
  });
  process.stderr.write(output);
  return status === 0 && !/ERROR: |WARNING: ThreadSanitizer|runtime error/.test(output);
}

process.exitCode = main(process.argv.slice(2)) ? 0 : 1;
