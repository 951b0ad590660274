// The large programs of tools.json, which only a release or a comparison needs, and so are no devDependencies.
// Each is installed into .tools/ on first use. Run with names of tools, this prints their paths.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const pins = require('./tools.json');

const TOOLS = path.join(__dirname, '../.tools');

function fromCondaForge(pin, prefix) {
  const source = ['--override-channels', '--channel', 'conda-forge', `${pin.package}==${pin.version}`];
  try {
    execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...source], { stdio: 'inherit' });
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    throw new Error(`Put micromamba on the PATH: it installs ${pin.package} ${pin.version}.`, { cause: error });
  }
}

function fromNpm(pin, prefix) {
  fs.mkdirSync(prefix, { recursive: true });
  const run = (command, ...args) => execFileSync(command, args, { cwd: prefix, maxBuffer: Infinity });
  const [{ filename, integrity }] = JSON.parse(run('npm', 'pack', '--json', `${pin.package}@${pin.version}`));
  if (integrity !== pin.integrity) throw new Error(`${pin.package} does not match scripts/tools.json.`);
  run('tar', '-xzf', filename, '--no-same-owner', '--strip-components=1');
  fs.rmSync(path.join(prefix, filename));
}

const INSTALLERS = { 'conda-forge': fromCondaForge, npm: fromNpm };

/** The path of a tool's program. */
function tool(name) {
  const pin = pins[name];
  const prefix = path.join(TOOLS, `${path.basename(pin.package)}-${pin.version}`);
  // Conda packages embed their prefix, so a finished install cannot be marked by renaming it.
  const finished = path.join(prefix, 'installed');
  if (!fs.existsSync(finished)) {
    fs.rmSync(prefix, { recursive: true, force: true });
    INSTALLERS[pin.from](pin, prefix);
    fs.writeFileSync(finished, '');
  }
  return path.join(prefix, pin.program);
}

const zig = () => process.env.ZIG ?? tool('zig');

module.exports = { tool, zig };

if (require.main === module) for (const name of process.argv.slice(2)) console.log(tool(name));
