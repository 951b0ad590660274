// Compiles all C and C++ of the addon for systems that cannot be run here, warnings as errors.
// Arguments: zig's names of targets.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { CXX_FLAGS, systemHeaders, UNITS } = require('./native-sources.js');
const { runAll } = require('./run-all.js');
const { tool, zig } = require('./tools.js');

/** macOS 10.15 is the oldest that Node 20 supports. A call that came later is an error there. */
const TARGETS = ['x86_64-macos.10.15', 'aarch64-macos', 'x86_64-freebsd.14.0', 'x86_64-linux-musl'];
const SOURCES = [...UNITS, 'libev/internals.c'];
const C = ['cc', '-Wno-everything', '-Werror=implicit-function-declaration'];
const CXX = ['c++', '-Wall', '-Werror', ...CXX_FLAGS];

/** The zig that makes the prebuilds has no headers of FreeBSD. */
const compilerFor = (target) => (target.includes('freebsd') ? (process.env.ZIG ?? tool('zig-freebsd')) : zig());

async function main(targets, scratch) {
  execFileSync(process.execPath, ['libev/vendor.js']);
  execFileSync(process.execPath, ['scripts/layout-header.js', 'src/binding/layout.ts', path.join(scratch, 'layout.h')]);
  for (const target of targets) {
    const compile = (file, index) => [
      compilerFor(target),
      ...(file.endsWith('.c') ? C : CXX),
      ...[
        '-target',
        target,
        '-g0',
        '-I.',
        ...systemHeaders(scratch),
        '-c',
        file,
        '-o',
        path.join(scratch, `${index}.o`),
      ],
    ];
    const failed = await runAll(SOURCES.map(compile));
    console.log(`${target}: ${SOURCES.length - failed.length} of ${SOURCES.length} units compile`);
    if (failed.length > 0) process.exitCode = 1;
  }
}

const named = process.argv.slice(2);
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-portability-'));
main(named.length > 0 ? named : TARGETS, scratch).finally(() => fs.rmSync(scratch, { recursive: true, force: true }));
