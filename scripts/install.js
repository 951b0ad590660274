// npm's install step: keeps the prebuilt addon if it loads, and otherwise compiles one.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');

const platform = `${process.platform}-${process.arch}`;

function fail(sentence) {
  console.error(sentence);
  process.exit(1);
}

if (process.platform === 'win32') fail(`node-ev does not support ${platform}: it needs Linux, macOS or a BSD.`);

// In a clone, a binary that loads may still be of an older commit.
if (existsSync('.git') && existsSync('build/Release')) process.env.npm_config_build_from_source = 'true';
// node-gyp would compile one file at a time.
process.env.JOBS ??= 'max';
const { status } = spawnSync(process.execPath, [require.resolve('node-gyp-build/bin.js')], { stdio: 'inherit' });
if (status !== 0) {
  fail(`node-ev could not be compiled for ${platform}: it needs a C++17 compiler, make, Python 3 and Node's headers.`);
}
