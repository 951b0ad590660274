// Runs Node's own socket tests without and with node-ev/register. It fails if one passes only without.
// Usage: node scripts/node-tests.js [FAMILIES], such as net,http. Needs apt, unshare and ip, and a built dist/.
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');

/** The release of Debian whose `nodejs` has this major version. */
const SUITES = { 20: 'trixie' };
const FAMILIES = 'net,http,https,tls,http2,pipe,socket,cluster,child-process';
const TIMEOUT_MS = 20_000;
const LANES = 4;

const major = Number.parseInt(process.versions.node, 10);
const home = path.join(__dirname, `../.tools/node-${major}-tests`);
const flag = `--require ${JSON.stringify(path.join(__dirname, '../dist/register.js'))}`;

/** apt checks the download against the archive's signature. Its state stays in a directory of ours. */
function fetchTests() {
  if (!(major in SUITES)) throw new Error(`Debian has the tests of Node ${Object.keys(SUITES)}, not of ${major}.`);
  const staging = `${home}.part`;
  fs.rmSync(staging, { recursive: true, force: true });
  for (const name of ['lists/partial', 'cache', 'tests']) fs.mkdirSync(path.join(staging, name), { recursive: true });
  const run = (file, ...args) => execFileSync(file, args, { cwd: staging, encoding: 'utf8', stdio: 'pipe' });
  const [archive] = run('apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Label: Debian').split('\n');
  fs.writeFileSync(path.join(staging, 'sources.list'), `deb-src ${archive} ${SUITES[major]} main\n`);
  const settings = Object.entries({
    'Etc::sourcelist': `${staging}/sources.list`,
    'Etc::sourceparts': '/dev/null',
    'State::lists': `${staging}/lists`,
    Cache: `${staging}/cache`,
  }).flatMap(([name, value]) => ['-o', `Dir::${name}=${value}`]);
  run('apt-get', ...settings, 'update');
  // A mirror may lack the package's other files.
  const download = spawnSync('apt-get', [...settings, 'source', '--download-only', 'nodejs'], { cwd: staging });
  const tarball = fs.readdirSync(staging).find((name) => /^nodejs_.*\.orig\.tar\.xz$/.test(name));
  if (tarball === undefined) throw new Error(`apt could not fetch Node's source: ${download.stderr}`);
  const members = ['common', 'fixtures', 'parallel'].map((name) => `*/test/${name}`);
  run('tar', '-xf', tarball, '-C', 'tests', '--no-same-owner', '--strip-components=1', '--wildcards', ...members);
  fs.writeFileSync(path.join(staging, 'tests/package.json'), '{}');
  fs.renameSync(path.join(staging, 'tests'), home);
  fs.rmSync(staging, { recursive: true });
}

/** Through NODE_OPTIONS, so that the processes which a test starts have the flag too. */
async function passes(file, lane, options) {
  const flags = /^\/\/ Flags: (.*)/m.exec(fs.readFileSync(file, 'utf8'))?.[1].match(/\S+/g) ?? [];
  const env = { PATH: process.env.PATH, NODE_OPTIONS: options, NODE_SKIP_FLAG_CHECK: '1', TEST_SERIAL_ID: lane };
  const child = spawn(process.execPath, [...flags, file], { cwd: home, env, stdio: 'ignore', detached: true });
  const endGroup = () => spawnSync('kill', ['-KILL', '--', `-${child.pid}`]);
  const timer = setTimeout(endGroup, TIMEOUT_MS);
  const [code] = await once(child, 'exit');
  clearTimeout(timer);
  if (code !== 0) endGroup();
  return code === 0;
}

async function compare(families) {
  const directory = path.join(home, 'test/parallel');
  const isChosen = (name) => name.endsWith('.js') && families.some((family) => name.startsWith(`test-${family}-`));
  const queue = fs.readdirSync(directory).filter(isChosen);
  const counts = { numPassedTests: 0, numFailedTests: 0, numPendingTests: 0 };
  async function work(lane) {
    for (let name = queue.pop(); name !== undefined; name = queue.pop()) {
      const play = (options) => passes(path.join(directory, name), lane, options);
      // Some depend on timing, so a difference counts if it shows twice.
      const differs = async () => (await play('')) && !(await play(flag));
      if (await play(flag)) counts.numPassedTests++;
      else if (!(await differs())) counts.numPendingTests++;
      else if (++counts.numFailedTests) console.log(`${name} passes only without the flag`);
    }
  }
  await Promise.all(Array.from({ length: LANES }, (_, lane) => work(`${lane}`)));
  const { numPassedTests: passed, numFailedTests: failed, numPendingTests: skipped } = counts;
  console.log(`${passed} pass with the flag, ${failed} only without it, and ${skipped} not even without`);
  if (process.env.NODE_EV_TEST_REPORT) fs.writeFileSync(process.env.NODE_EV_TEST_REPORT, JSON.stringify(counts));
  process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
}

const [families = FAMILIES, stage] = process.argv.slice(2);
if (stage === 'isolated') {
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  compare(families.split(','));
} else {
  if (!fs.existsSync(home)) fetchTests();
  // Some of the tests dial other hosts or kill by number. In here, they reach only their own.
  const namespaces = ['--map-root-user', '--net', '--pid', '--fork', '--mount-proc'];
  const command = [process.execPath, __filename, families, 'isolated'];
  process.exitCode = spawnSync('unshare', [...namespaces, ...command], { stdio: 'inherit' }).status ?? 1;
}
