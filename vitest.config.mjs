import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const built = (name) => fileURLToPath(new URL(`dist/${name}.js`, import.meta.url));
const report = process.env.NODE_EV_TEST_REPORT;
const timeout = Number(process.env.NODE_EV_TEST_TIMEOUT ?? 60_000);

const ALL_TESTS = ['test/**/*.test.mjs'];
/** The flag stays off on other systems, and the benchmark is made for Linux. */
const LINUX_TESTS = ['test/register/**', 'test/bench/**'];
/** Those that use a `Batch`, which has io_uring by default. */
const BATCH_TESTS = ['test/net/{batch,engine-*,failures}.test.mjs'];

/** vitest does not pass its `--exclude=PATTERN` on to projects. */
const EXCLUDED = process.argv.flatMap((argument) => /^--exclude=(.+)/.exec(argument)?.[1] ?? []);

/** Settings for one set of test files. Tests use the built package, as its users do. */
export function project(test) {
  const alias = [
    { find: /^node-ev$/, replacement: built('index') },
    { find: /^node-ev\/(\w+)$/, replacement: built('$1') },
    { find: 'node-ev/register/status', replacement: built('register-status') },
  ];
  // A sanitizer's larger frames would fill V8's stack before the limit on nested runs is reached.
  const execArgv = process.env.NODE_EV_SANITIZER ? ['--stack-size=2000'] : [];
  // Hooks delete directories and end processes, which on a busy machine can take as long as a test.
  const timeouts = { testTimeout: timeout, hookTimeout: timeout };
  const common = { pool: 'forks', execArgv, ...timeouts, server: { deps: { external: [/\/dist\//] } } };
  // No test needs them, and parsing them doubles the time that each of many processes takes to start.
  const env = { NODE_EXTRA_CA_CERTS: '', ...test.env };
  const exclude = [...(test.exclude ?? []), ...EXCLUDED];
  return { resolve: { alias }, test: { ...common, ...test, env, exclude } };
}

const projects = [
  project({ name: 'default', include: ALL_TESTS, exclude: process.env.NODE_EV_EMULATED_BSD ? LINUX_TESTS : [] }),
  project({ name: 'no io_uring', include: BATCH_TESTS, env: { NODE_EV_IO_URING: '0' } }),
];

export default defineConfig({
  test: {
    projects,
    maxWorkers: 2,
    reporters: report ? ['default', ['json', { outputFile: report }]] : ['default'],
  },
});
