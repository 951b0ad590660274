// Makes the binaries that the package ships. Arguments: targets of CROSS_TARGETS, or "host" for
// this machine's own compiler and libraries.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const prebuildify = promisify(require('prebuildify'));
const { zig } = require('./tools.js');

const ROOT = path.join(__dirname, '..');
const SOURCES = ['binding.gyp', 'include', 'libev', 'native', 'package.json', 'scripts', 'src/binding/layout.ts'];

// zig links the C++ library in, and binds to an old glibc: 2.28 is what Node 20 itself needs.
const CROSS_TARGETS = {
  'linux-x64': { arch: 'x64', libc: 'glibc', triple: 'x86_64-linux-gnu.2.28' },
  'linux-arm64': { arch: 'arm64', libc: 'glibc', triple: 'aarch64-linux-gnu.2.28' },
  'linux-x64-musl': { arch: 'x64', libc: 'musl', triple: 'x86_64-linux-musl' },
  'linux-arm64-musl': { arch: 'arm64', libc: 'musl', triple: 'aarch64-linux-musl' },
};
const DEFAULT_TARGETS = process.platform === 'linux' ? ['linux-x64', 'linux-arm64'] : ['host'];

/** Points make at zig, and returns the options for prebuildify. */
function useZig({ arch, libc, triple }) {
  const driver = (name) => `"${zig()}" ${name} -target ${triple}`;
  Object.assign(process.env, {
    CC_target: driver('cc'),
    CXX_target: driver('c++'),
    AR_target: `"${zig()}" ar`,
    LDFLAGS: '-s',
  });
  return { platform: 'linux', arch, libc, tagLibc: true };
}

async function build(target, stage) {
  const options =
    target === 'host' ? { strip: true, tagLibc: process.platform === 'linux' } : useZig(CROSS_TARGETS[target]);
  await prebuildify({ ...options, cwd: stage, napi: true, targets: [process.versions.node] });
}

async function main(targets) {
  const isKnown = (name) => Object.hasOwn(CROSS_TARGETS, name) || (name === 'host' && targets.length === 1);
  if (!targets.every(isKnown)) {
    throw new Error(`Name "host" alone, or any of: ${Object.keys(CROSS_TARGETS).join(', ')}.`);
  }
  execFileSync(process.execPath, [path.join(ROOT, 'libev/vendor.js')]);
  process.env.JOBS ??= 'max';
  process.env.npm_config_loglevel = 'error';

  // In a copy, because prebuildify wipes build/.
  const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-prebuild-'));
  try {
    for (const name of SOURCES) fs.cpSync(path.join(ROOT, name), path.join(stage, name), { recursive: true });
    fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(stage, 'node_modules'));
    for (const target of targets) await build(target, stage);
    fs.cpSync(path.join(stage, 'prebuilds'), path.join(ROOT, 'prebuilds'), { recursive: true });
  } finally {
    fs.rmSync(stage, { recursive: true, force: true });
  }
}

const named = process.argv.slice(2);
main(named.length > 0 ? named : DEFAULT_TARGETS).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
