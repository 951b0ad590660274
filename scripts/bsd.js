// Builds the addon in build/bsd with the code of macOS, over the kqueue of test/bsd, and runs Node with it.
// Arguments: those of Node. Needs Linux and a built dist/.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { buildCopy } = require('./build-copy.js');

const ROOT = path.join(__dirname, '..');
const DIRECTORY = path.join(ROOT, 'build/bsd');
const CALL_FILES = ['files.c', 'processes.c', 'sleep.c', 'sockets.c', 'terminals.c'];
const WRAPPED_CALLS = CALL_FILES.flatMap(
  (name) => fs.readFileSync(path.join(ROOT, 'test/bsd', name), 'utf8').match(/(?<=^\w+ __wrap_)\w+/gm) ?? [],
);

/** A library of its own, so that the addon's imports show what the addon itself calls. */
function buildEmulation() {
  fs.cpSync(path.join(ROOT, 'test/bsd'), path.join(DIRECTORY, 'emulation'), {
    recursive: true,
    preserveTimestamps: true,
  });
  const compile = (...args) => execFileSync('cc', args, { cwd: path.join(DIRECTORY, 'emulation'), stdio: 'inherit' });
  compile('-O1', '-shared', '-fPIC', '-Iinclude', 'kqueue.cc', ...CALL_FILES, '-lstdc++', '-lm', '-o', 'libxnu.so');
}

/** The paths count from where make runs. */
function buildAddon() {
  const common = '-DNODE_EV_EMULATED_BSD -isystem ../emulation/include';
  const wraps = WRAPPED_CALLS.map((name) => `-Wl,--wrap=${name}`).join(' ');
  buildCopy(DIRECTORY, [], {
    // libev then recommends the backends that it does on macOS.
    CFLAGS: `${common} -D__APPLE__`,
    CXXFLAGS: `${common} -O1 -DTCP_KEEPALIVE=TCP_KEEPIDLE -DSO_LINGER_SEC=SO_LINGER`,
    LDFLAGS: `${wraps} -Wl,--no-as-needed -L../emulation -lxnu '-Wl,-rpath,$$ORIGIN/../../emulation'`,
  });
}

if (process.platform !== 'linux')
  throw new Error('This emulates macOS on Linux. Elsewhere, the ordinary build has kqueue.');
buildEmulation();
buildAddon();
console.error('This kqueue is emulated on Linux.');
const env = { ...process.env, NODE_EV_PREBUILD: DIRECTORY, NODE_EV_EMULATED_BSD: '1' };
process.exitCode = spawnSync(process.execPath, process.argv.slice(2), { env, stdio: 'inherit' }).status ?? 1;
