// Compiles all C and C++ for systems that cannot be run here, warnings as errors.
// Arguments: zig's names of targets.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { zig } = require('./tools.js');

const named = process.argv.slice(2);
const targets = named.length > 0 ? named : ['aarch64-macos', 'x86_64-linux-musl'];
const sources = ['libev', 'native'].flatMap((top) =>
  fs
    .readdirSync(top, { recursive: top === 'native' })
    .filter((file) => /\.cc?$/.test(file))
    .map((file) => path.join(top, file)),
);
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-portability-'));
const includes = [
  'libev/upstream',
  scratch,
  require('node-addon-api').include_dir,
  path.resolve(process.execPath, '../../include/node'),
].flatMap((directory) => ['-isystem', directory]);
const C = ['cc', '-Wno-everything', '-Werror=implicit-function-declaration'];
const CXX = ['c++', '-std=gnu++17', '-Wall', '-Werror', '-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS'];

try {
  execFileSync(process.execPath, ['libev/vendor.js']);
  execFileSync(process.execPath, ['scripts/layout-header.js', 'src/binding/layout.ts', path.join(scratch, 'layout.h')]);
  for (const target of targets) {
    const failed = sources.filter((file) => {
      const args = ['-target', target, '-g0', '-I.', ...includes, '-c', file, '-o', path.join(scratch, 'object.o')];
      return spawnSync(zig(), [...(file.endsWith('.c') ? C : CXX), ...args], { stdio: 'inherit' }).status !== 0;
    });
    console.log(`${target}: ${sources.length - failed.length} of ${sources.length} files compile`);
    if (failed.length > 0) process.exitCode = 1;
  }
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
