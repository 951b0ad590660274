// npm's install step: keeps the prebuilt addon if it loads, and otherwise compiles one.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');

const platform = `${process.platform}-${process.arch}`;
const isVerbose = ['verbose', 'silly'].includes(process.env.npm_config_loglevel);
const MOST_LOG_LINES = 12;
/** node-gyp's progress and stack traces. */
const NOISE = /^gyp (info|http|ERR! (?!stack \w*Error)).*|^Traceback.*(\n .*)*/gm;

/** What the log of a failed build looks like, and what is then missing. */
const REMEDIES = [
  [/Could not find any Python/, 'Install Python 3.'],
  [/not found: g?make/, 'Install make.'],
  [/Error 127$|Unable to run|FileNotFoundError/m, 'Install a C++17 compiler.'],
  [
    /ERR! install error|ERR! stack.*(headers\.tar\.gz|ENOTFOUND|EAI_AGAIN)|common\.gypi not found/,
    "Node's headers could not be had: set npm_config_nodedir to the directory that holds Node's include/.",
  ],
];
const GENERAL_REMEDY = "It needs a C++17 compiler, make, Python 3 and Node's headers.";

function fail(...lines) {
  console.error(lines.join('\n'));
  process.exit(1);
}

function runNode(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', maxBuffer: Infinity });
  return { hasFailed: status !== 0, stdout, log: stderr.trim() };
}

function hasWorkingBinary() {
  // In a clone, a binary that loads may still be of an older commit.
  if (existsSync('.git') && existsSync('build/Release')) return false;
  if (process.env.npm_config_build_from_source === 'true') return false;
  return !runNode('-e', "require('node-gyp-build')('.')").hasFailed;
}

/** Before gyp does it, which would bury the reason in its log. */
function fetchLibev() {
  const { hasFailed, log } = runNode('libev/vendor.js');
  if (hasFailed) fail(log);
}

function compile() {
  require('./local-headers.js');
  process.env.npm_config_build_from_source = 'true';
  // node-gyp would compile one file at a time.
  process.env.JOBS ??= 'max';
  console.log(`Compiling node-ev for ${platform}.`);
  const { hasFailed, stdout, log } = runNode(require.resolve('node-gyp-build/bin.js'));
  if (isVerbose) console.error(`${stdout}${log}`);
  if (!hasFailed) return;
  const [, remedy] = REMEDIES.find(([symptom]) => symptom.test(log)) ?? [];
  const news = isVerbose ? [] : log.replace(NOISE, '').split('\n').filter(Boolean).slice(0, MOST_LOG_LINES);
  fail(...news, `node-ev could not be compiled for ${platform}. ${remedy ?? GENERAL_REMEDY}`);
}

if (process.platform === 'win32') fail(`node-ev does not support ${platform}: it needs Linux, macOS or a BSD.`);

// npm installs a git dependency twice: first as a project of its own, only to pack it, and that binary is dropped.
const isOnlyToPack = process.env._PACOTE_NO_PREPARE_ !== undefined && process.env.INIT_CWD === process.cwd();

if (!hasWorkingBinary()) {
  fetchLibev();
  if (!isOnlyToPack) compile();
}
