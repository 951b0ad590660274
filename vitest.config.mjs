import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const built = (name) => fileURLToPath(new URL(`dist/${name}.js`, import.meta.url));
const report = process.env.NODE_EV_TEST_REPORT;

export default defineConfig({
  // Tests use the built package, as its users do.
  resolve: {
    alias: [
      { find: /^node-ev$/, replacement: built('index') },
      { find: /^node-ev\/(\w+)$/, replacement: built('$1') },
    ],
  },
  test: {
    include: ['test/**/*.test.mjs'],
    pool: 'forks',
    maxWorkers: 2,
    testTimeout: 60_000,
    reporters: report ? ['default', ['json', { outputFile: report }]] : ['default'],
    server: { deps: { external: [/\/dist\//] } },
  },
});
