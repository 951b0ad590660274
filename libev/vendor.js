// Puts the pinned, pristine libev source in libev/upstream/.
// gyp runs this and reads the directory's name from stdout, so all else goes to stderr.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const pin = require('./pin.json');

const TARGET = path.join(__dirname, 'upstream');
const TIMEOUT_MS = 120_000;

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

function isPristine(directory) {
  const files = pin.files.map((name) => path.join(directory, name));
  if (!files.every((file) => fs.existsSync(file))) return false;
  return sha256(Buffer.concat(files.map((file) => fs.readFileSync(file)))) === pin.filesSha256;
}

/** Copies the machine's apt sources into `directory`, as source-package lists. */
function deriveSourceLists(directory) {
  const parts = '/etc/apt/sources.list.d';
  const lists = fs.existsSync(parts) ? fs.readdirSync(parts).map((name) => path.join(parts, name)) : [];
  ['/etc/apt/sources.list', ...lists]
    .filter((file) => /\.(list|sources)$/.test(file) && fs.existsSync(file))
    .forEach((file, index) => {
      const text = fs
        .readFileSync(file, 'utf8')
        .replace(/^\s*deb-src\s.*$/gm, '')
        .replace(/^\s*deb\s/gm, 'deb-src ')
        .replace(/^Types:.*$/gm, 'Types: deb-src');
      fs.writeFileSync(path.join(directory, `${index}${path.extname(file)}`), text);
    });
}

/** Works without root: all of apt's state is redirected into `scratch`. */
function fromApt(scratch) {
  for (const name of ['parts', 'lists/partial', 'cache']) {
    fs.mkdirSync(path.join(scratch, name), { recursive: true });
  }
  deriveSourceLists(path.join(scratch, 'parts'));
  const settings = [
    'Dir::Etc::sourcelist=/dev/null',
    `Dir::Etc::sourceparts=${scratch}/parts`,
    `Dir::State::lists=${scratch}/lists`,
    `Dir::Cache=${scratch}/cache`,
    'Acquire::Retries=1',
  ].flatMap((setting) => ['-o', setting]);
  const apt = (...args) =>
    execFileSync('apt-get', [...settings, ...args], { cwd: scratch, stdio: 'pipe', timeout: TIMEOUT_MS });
  try {
    apt('update');
  } catch {
    // One third-party list without sources fails the update, yet the others were fetched.
  }
  apt('source', '--download-only', 'libev');
  return fs.readFileSync(path.join(scratch, `libev_${pin.version}.orig.tar.gz`));
}

async function fromUrl(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`HTTP status ${response.status}`);
  return Buffer.from(await response.arrayBuffer());
}

function sources(scratch) {
  const named = process.env.LIBEV_TARBALL;
  // A tarball that was asked for by name is never quietly replaced by a download.
  if (named) return [[`LIBEV_TARBALL (${named})`, () => fs.readFileSync(named)]];
  return [
    ["the system's source packages", () => fromApt(scratch)],
    ...pin.urls.map((url) => [url, () => fromUrl(url)]),
  ];
}

async function obtainTarball(scratch) {
  const failures = [];
  for (const [name, read] of sources(scratch)) {
    try {
      const tarball = await read();
      if (sha256(tarball) !== pin.tarballSha256) throw new Error('wrong checksum');
      return tarball;
    } catch (error) {
      failures.push(`  ${name}: ${error.message.split('\n')[0].slice(0, 200)}`);
    }
  }
  throw new Error(
    `Could not get libev ${pin.version}:\n${failures.join('\n')}\n` +
      `Download libev-${pin.version}.tar.gz (sha256 ${pin.tarballSha256}) and set LIBEV_TARBALL to its path.`,
  );
}

function unpack(tarball) {
  // Staged beside the target, so that an interrupted run leaves no half of a tree.
  const staging = fs.mkdtempSync(`${TARGET}.`);
  try {
    const members = pin.files.map((name) => `libev-${pin.version}/${name}`);
    const args = ['-xzf', '-', '--no-same-owner', '--strip-components=1', ...members];
    execFileSync('tar', args, { cwd: staging, input: tarball });
    if (!isPristine(staging)) throw new Error('The unpacked libev does not match libev/pin.json.');
    fs.chmodSync(staging, 0o755);
    fs.rmSync(TARGET, { recursive: true, force: true });
    fs.renameSync(staging, TARGET);
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}

async function vendor() {
  if (isPristine(TARGET)) return;
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'node-ev-vendor-'));
  try {
    unpack(await obtainTarball(scratch));
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

vendor().then(
  () => console.log(path.basename(TARGET)),
  (error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
);
