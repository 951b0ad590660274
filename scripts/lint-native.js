// Runs clang-format and clang-tidy on all C and C++ of the repository. Needs a finished build.
// With --format it rewrites the files instead. File arguments narrow it down.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { CXX_FLAGS, PARTS, systemHeaders, UNITS } = require('./native-sources.js');
const { runAll } = require('./run-all.js');

const args = process.argv.slice(2);
const named = args.filter((arg) => !arg.startsWith('--'));
const patterns = named.length > 0 ? named : ['*.c', '*.cc', '*.h'];
const files = execFileSync('git', ['ls-files', '--cached', '--others', '--exclude-standard', ...patterns])
  .toString()
  .trim()
  .split('\n');

/** What only macOS and the BSDs compile is checked as `npm run test:bsd` builds it. */
const BSD_FLAGS = ['-Itest/bsd/include', '-DTCP_KEEPALIVE=TCP_KEEPIDLE', '-DSO_LINGER_SEC=SO_LINGER'];

/** The analyzer follows a third as many paths in each function as by default, which would take minutes longer. */
const ANALYZER_FLAGS = ['-Xclang', '-analyzer-config', '-Xclang', 'max-nodes=75000'];

/** clang's analyzer looks into included .cc files only if the name of the main file has this word in it. */
function asUnifiedSource(unit) {
  const copy = `build/UnifiedSource-${path.basename(unit)}`;
  fs.copyFileSync(unit, copy);
  return copy;
}

/** Other addons get the <ev.h> that we ship in place of libev's, and one of them uses GLib. */
function addonFlags(file) {
  if (!/addon/.test(file) || file.startsWith('native/')) return [];
  const glib = file.endsWith('glib.c') ? String(execFileSync('pkg-config', ['--cflags', 'glib-2.0'])) : '';
  return ['-Iinclude', ...(glib.match(/\S+/g) ?? [])];
}

function tidy(file) {
  const language = file.endsWith('.cc') ? CXX_FLAGS : ['-std=gnu11'];
  const flags = [
    '-I.',
    ...addonFlags(file),
    ...(/\bbsd\//.test(file) ? BSD_FLAGS : []),
    '-fno-caret-diagnostics',
    ...ANALYZER_FLAGS,
    ...systemHeaders('build/generated'),
    ...language,
  ];
  return ['clang-tidy', '--quiet', UNITS.includes(file) ? asUnifiedSource(file) : file, '--', ...flags];
}

function commandLines() {
  if (args.includes('--format')) return [['clang-format', '-i', ...files]];
  const isCompiled = (file) => !file.endsWith('.h') && (named.length > 0 || !PARTS.includes(file));
  // The longest first.
  const compiled = files.filter(isCompiled).sort((a, b) => UNITS.includes(b) - UNITS.includes(a));
  return [['clang-format', '--dry-run', '--Werror', ...files], ...compiled.map(tidy)];
}

runAll(commandLines()).then((failed) => {
  process.exitCode = failed.length > 0 ? 1 : 0;
});
