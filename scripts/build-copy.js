const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
require('./local-headers.js');

const ROOT = path.join(__dirname, '..');
const BUILD_INPUTS = ['binding.gyp', 'include', 'libev', 'native', 'package.json', 'scripts', 'src'];

/** Builds another variant of the addon in `directory`. With that as NODE_EV_PREBUILD, the package loads it. */
function buildCopy(directory, gypFlags, variables) {
  for (const name of BUILD_INPUTS) {
    // Copied, since gyp would follow links and write into the ordinary build.
    fs.cpSync(path.join(ROOT, name), path.join(directory, name), { recursive: true, preserveTimestamps: true });
  }
  const gyp = [require.resolve('node-gyp/bin/node-gyp.js'), 'configure', 'build', '--jobs=max', '--loglevel=error'];
  const env = { ...process.env, MAKEFLAGS: '-s', ...variables };
  execFileSync(process.execPath, [...gyp, ...gypFlags], {
    cwd: directory,
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
}

module.exports = { buildCopy };
