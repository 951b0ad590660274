// Saves the bytecode that loading the package and starting a timer need, for src/base/code-cache.ts.
const { spawnSync } = require('node:child_process');

const TIMEOUT_MS = 30_000;

if (process.argv[2] === 'child') {
  const save = require('../dist/code-cache.js').record();
  const ev = require('../dist/index.js');
  require('../dist/net.js');
  ev.timer(0, 0, () => setImmediate(save));
} else {
  // The addon may be missing, or older than dist/. The cache only saves time, so that must not fail a build.
  spawnSync(process.execPath, [__filename, 'child'], { stdio: 'ignore', timeout: TIMEOUT_MS });
}
