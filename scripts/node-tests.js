// Runs Node's own socket tests without and with node-ev/register. It fails if one passes only without.
// With --use-loop it compares `useLoop` on every http and https server instead, and fails on a difference that
// use-loop-differences.json does not list.
// Usage: node scripts/node-tests.js [--use-loop] [FAMILIES], such as net,http. Needs apt, unshare and ip, and dist/.
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');

/** The release of Debian whose `nodejs` has this major version. */
const SUITES = { 20: 'trixie' };
const SUBJECTS = {
  register: {
    name: 'the flag',
    preload: '../dist/register.js',
    families: 'net,http,https,tls,http2,pipe,socket,cluster,child-process',
    knownDifferences: [],
  },
  useLoop: {
    name: 'useLoop',
    preload: 'use-loop-preload.js',
    families: 'http,https',
    knownDifferences: Object.values(require('./use-loop-differences.json')).flat(),
  },
};
const TIMEOUT_MS = 20_000;
const LANES = 4;

const { values, positionals } = parseArgs({ options: { 'use-loop': { type: 'boolean' } }, allowPositionals: true });
const subject = values['use-loop'] ? SUBJECTS.useLoop : SUBJECTS.register;
const major = Number.parseInt(process.versions.node, 10);
const home = path.join(__dirname, `../.tools/node-${major}-tests`);
const flag = `--require ${JSON.stringify(path.join(__dirname, subject.preload))}`;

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
  let known = 0;
  async function work(lane) {
    for (let name = queue.pop(); name !== undefined; name = queue.pop()) {
      const play = (options) => passes(path.join(directory, name), lane, options);
      // Some depend on timing, so a difference counts if it shows twice.
      const differs = async () => (await play('')) && !(await play(flag));
      if (await play(flag)) counts.numPassedTests++;
      else if (!(await differs())) counts.numPendingTests++;
      else if (subject.knownDifferences.includes(name)) known++;
      else if (++counts.numFailedTests) console.log(`${name} passes only without ${subject.name}`);
    }
  }
  await Promise.all(Array.from({ length: LANES }, (_, lane) => work(`${lane}`)));
  const { numPassedTests: passed, numFailedTests: failed, numPendingTests: skipped } = counts;
  console.log(
    `${passed} pass with ${subject.name}, ${failed + known} only without it, and ${skipped} not even without`,
  );
  if (known > 0) console.log(`${known} of the differences are known`);
  counts.numPendingTests += known;
  if (process.env.NODE_EV_TEST_REPORT) fs.writeFileSync(process.env.NODE_EV_TEST_REPORT, JSON.stringify(counts));
  process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
}

const [families = subject.families, stage] = positionals;
if (stage === 'isolated') {
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  compare(families.split(','));
} else {
  if (!fs.existsSync(home)) fetchTests();
  // Some of the tests dial other hosts or kill by number. In here, they reach only their own.
  const namespaces = ['--map-root-user', '--net', '--pid', '--fork', '--mount-proc'];
  const command = [process.execPath, __filename, ...(values['use-loop'] ? ['--use-loop'] : []), families, 'isolated'];
  process.exitCode = spawnSync('unshare', [...namespaces, ...command], { stdio: 'inherit' }).status ?? 1;
}
