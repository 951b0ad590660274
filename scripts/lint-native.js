// Runs clang-format and clang-tidy on all C and C++ of the repository. Needs a finished build.
// With --format it rewrites the files instead. File arguments narrow it down.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const os = require('node:os');
const path = require('node:path');

const args = process.argv.slice(2);
const named = args.filter((arg) => !arg.startsWith('--'));
const patterns = named.length > 0 ? named : ['*.c', '*.cc', '*.h'];
const files = execFileSync('git', ['ls-files', '--cached', '--others', '--exclude-standard', ...patterns])
  .toString()
  .trim()
  .split('\n');

const systemHeaders = [
  'libev/upstream',
  'build/Release/obj/gen',
  require('node-addon-api').include_dir,
  path.resolve(process.execPath, '../../include/node'),
].flatMap((directory) => ['-isystem', directory]);
const CXX_FLAGS = ['-std=gnu++17', '-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS'];

async function passes(command, commandArgs) {
  const [code] = await once(spawn(command, commandArgs, { stdio: 'inherit' }), 'close');
  return code === 0;
}

function tidy(file) {
  const language = file.endsWith('.cc') ? CXX_FLAGS : ['-std=gnu11'];
  return passes('clang-tidy', ['--quiet', file, '--', '-I.', '-fno-caret-diagnostics', ...systemHeaders, ...language]);
}

async function main() {
  if (args.includes('--format')) return passes('clang-format', ['-i', ...files]);
  const results = [await passes('clang-format', ['--dry-run', '--Werror', ...files])];
  const queue = files.filter((file) => !file.endsWith('.h'));
  const work = async () => {
    while (queue.length > 0) results.push(await tidy(queue.pop()));
  };
  await Promise.all(Array.from({ length: os.availableParallelism() }, work));
  return results.every(Boolean);
}

main().then((isClean) => {
  process.exitCode = isClean ? 0 : 1;
});
