// The install step: keeps the prebuilt addon if it loads, and otherwise compiles one. If that fails, a project that
// merely depends on node-ev still installs.
const { spawnSync } = require('node:child_process');
const { existsSync, rmSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { isOnlyToPack, rebuildCommand } = require('./managers.js');

const platform = `${process.platform}-${process.arch}`;
const isVerbose = ['verbose', 'silly'].includes(process.env.npm_config_loglevel);
const isFromSource = process.env.npm_config_build_from_source === 'true';
const mustSucceed = isFromSource || (existsSync('.git') && !isOnlyToPack);
/** src/binding/load.ts gives its text as the reason and the remedy. */
const FAILURE_FILE = 'build-failure.txt';
const CONSEQUENCE =
  'node-ev is installed without its addon: only node-ev/anyevent works, and node-ev/register does nothing.';
const MOST_LOG_LINES = 12;
/** node-gyp's progress and stack traces. */
const NOISE = /^gyp (info|http|ERR! (?!stack \w*Error)).*|^Traceback.*(\n .*)*/gm;

/** What the log of a failed build looks like, and what is then missing. */
const REMEDIES = [
  [/^spawnSync node-gyp ENOENT/, 'Install node-gyp.'],
  [/Could not find any Python/, 'Install Python 3.'],
  [/uv\.h'?:? (No such file|file not found)/, "This Node has a shared libuv: install libuv's headers."],
  [/unrecognized command.line option .-std=|invalid value 'gnu\+\+/, 'Install a newer compiler, with C++17.'],
  [/No space left on device/, 'The disk is full.'],
  [/Killed signal terminated|virtual memory exhausted/, 'The compiler ran out of memory: set JOBS=1.'],
  [/not found: g?make/, 'Install make.'],
  [/Error 127$|Unable to run|FileNotFoundError/m, 'Install a C++17 compiler.'],
  [
    /ERR! install error|ERR! stack.*(headers\.tar\.gz|ENOTFOUND|EAI_AGAIN)|common\.gypi not found/,
    "Node's headers could not be had: set npm_config_nodedir to the directory that holds Node's include/.",
  ],
];
const GENERAL_REMEDY = "It needs a C++17 compiler, make, Python 3 and Node's headers.";

/** npm shows nothing of a script that succeeds. */
function tellTerminal(text) {
  try {
    if (!process.stderr.isTTY)
      writeFileSync(process.platform === 'win32' ? '\\\\.\\CON' : '/dev/tty', `\n${text}\n`, { flag: 'r+' });
  } catch {
    // There is none.
  }
}

function fail(reason, log = []) {
  console.error([...log, reason].join('\n'));
  if (mustSucceed) process.exit(1);
  console.error(`Warning: ${CONSEQUENCE}`);
  tellTerminal(`Warning: ${reason} ${CONSEQUENCE}`);
  if (process.platform !== 'win32')
    writeFileSync(FAILURE_FILE, `${reason}\nWhen that is mended, run "${rebuildCommand}".`);
  process.exit(0);
}

function run(command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8', maxBuffer: Infinity });
  return { hasFailed: status !== 0, stdout: stdout ?? '', log: error?.message ?? stderr.trim() };
}

const runNode = (...args) => run(process.execPath, ...args);

/** A project's own node-gyp, else the package manager's, else npm's: Yarn has none. */
function runNodeGyp(...args) {
  const program = 'node_modules/node-gyp/bin/node-gyp.js';
  const ofProject = module.paths.map((modules) => path.join(modules, '..', program));
  const ofNpm = path.join(process.execPath, '../../lib/node_modules/npm', program);
  const found = [...ofProject, process.env.npm_config_node_gyp, ofNpm].find(
    (file) => file?.endsWith('.js') && existsSync(file),
  );
  return found === undefined ? run('node-gyp', ...args) : runNode(found, ...args);
}

function hasWorkingBinary() {
  // In a clone, a binary that loads may still be of an older commit.
  if (existsSync('.git') && existsSync('build/Release')) return false;
  if (isFromSource) return false;
  return !runNode('dist/index.js').hasFailed;
}

/** Before gyp does it, which would bury the reason in its log. */
function fetchLibev() {
  const { hasFailed, log } = runNode('libev/vendor.js');
  if (hasFailed) fail(log);
}

function compile() {
  require('./local-headers.js');
  // node-gyp would compile one file at a time.
  process.env.JOBS ??= 'max';
  console.log(`Compiling node-ev for ${platform}.`);
  const { hasFailed, stdout, log } = runNodeGyp('rebuild');
  if (isVerbose) console.error(`${stdout}${log}`);
  if (!hasFailed) return;
  const [, remedy] = REMEDIES.find(([symptom]) => symptom.test(log)) ?? [];
  const news = isVerbose ? [] : log.replace(NOISE, '').split('\n').filter(Boolean).slice(0, MOST_LOG_LINES);
  const complaint = log
    .match(/^.*\berror\b:.*/m)?.[0]
    .trim()
    .slice(0, 300);
  const cause = remedy ?? (complaint ? `The first error was: ${complaint}` : GENERAL_REMEDY);
  fail(`node-ev could not be compiled for ${platform}. ${cause}`, news);
}

if (process.platform === 'win32') fail(`node-ev does not support ${platform}: it needs Linux, macOS or a BSD.`);

if (!hasWorkingBinary()) {
  rmSync(FAILURE_FILE, { force: true });
  fetchLibev();
  if (!isOnlyToPack) compile();
}
runNode('scripts/cache-code.js');
