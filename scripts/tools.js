// The large programs of tools.json, which only a release needs, and so are no devDependencies.
// They run on linux-x64. Each is fetched from npm into .tools/ on first use.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const pins = require('./tools.json');

const TOOLS = path.join(__dirname, '../.tools');

function download(pin, directory) {
  fs.mkdirSync(TOOLS, { recursive: true });
  const scratch = fs.mkdtempSync(path.join(TOOLS, 'partial-'));
  const run = (command, ...args) => execFileSync(command, args, { cwd: scratch, maxBuffer: Infinity });
  try {
    const [{ filename, integrity }] = JSON.parse(run('npm', 'pack', '--json', pin.package));
    if (integrity !== pin.integrity) throw new Error(`${pin.package} does not match scripts/tools.json.`);
    run('tar', '-xzf', filename, '--no-same-owner');
    fs.renameSync(path.join(scratch, 'package'), directory);
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

/** The path of a tool's program. */
function tool(name) {
  const pin = pins[name];
  const directory = path.join(TOOLS, pin.package.replaceAll('/', '+'));
  if (!fs.existsSync(directory)) download(pin, directory);
  return path.join(directory, pin.program);
}

const zig = () => process.env.ZIG ?? tool('zig');

module.exports = { tool, zig };
