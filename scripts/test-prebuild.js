// Runs tests against a prebuild. Arguments: a Node of tools.json, then those of vitest.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const pins = require('./tools.json');
const { tool, zig } = require('./tools.js');

const ROOT = path.join(__dirname, '..');
const VITEST = path.join(ROOT, 'node_modules/vitest/vitest.mjs');
/** The emulator is some ten times slower than the machine. */
const EMULATED_TIMEOUT_MS = 300_000;

/**
 * vitest itself stays on this machine's Node. It and the tests start Node by `process.execPath`,
 * so that is pointed at a script which runs the emulator.
 */
function emulated(node) {
  const [wrapper, preload] = [`${node}-qemu`, `${node}-qemu.js`];
  const command = 'exec qemu-aarch64 -L /usr/aarch64-linux-gnu "$(dirname "$0")/node" "$@"';
  fs.writeFileSync(wrapper, `#!/bin/sh\n${command}\n`, { mode: 0o755 });
  fs.writeFileSync(preload, "process.execPath = __filename.slice(0, -'.js'.length);\n");
  // Optimised and stripped like the prebuild. With other settings, zig would compile its C++ library again.
  const flags = '-target aarch64-linux-gnu.2.28 -fno-sanitize=all -O3 -s';
  const [CC, CXX] = ['cc', 'c++'].map((driver) => {
    const compile = `exec ${JSON.stringify(zig())} ${driver} "$@" ${flags}`;
    fs.writeFileSync(`${node}-${driver}`, `#!/bin/sh\n${compile}\n`, { mode: 0o755 });
    return `${node}-${driver}`;
  });
  const NODE_OPTIONS = `--require ${JSON.stringify(preload)}`;
  return { node: process.execPath, env: { NODE_OPTIONS, CC, CXX, NODE_EV_TEST_TIMEOUT: String(EMULATED_TIMEOUT_MS) } };
}

const [name, ...args] = process.argv.slice(2);
const nodes = Object.keys(pins).filter((each) => each.startsWith('node'));
if (!nodes.includes(name)) {
  console.error(`Name one of: ${nodes.join(', ')}.`);
  process.exit(2);
}

const { node, env } = name.endsWith('arm64') ? emulated(tool(name)) : { node: tool(name) };
const { status } = spawnSync(node, [VITEST, 'run', '--project=default', ...args], {
  cwd: ROOT,
  stdio: 'inherit',
  env: {
    ...process.env,
    PREBUILDS_ONLY: '1',
    PATH: `${path.dirname(node)}${path.delimiter}${process.env.PATH}`,
    ...env,
  },
});
process.exitCode = status ?? 1;
