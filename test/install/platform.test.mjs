import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { isolated, launch, ROOT } from '../support/isolated.mjs';
import { HAS_LINUX_CALLS } from '../support/system.mjs';
import { manifest } from './commands.mjs';
import { scratchDirectories } from './support.mjs';

const directory = scratchDirectories();
const UNSUPPORTED = `node-ev does not support win32-${process.arch}: it needs Linux, macOS or a BSD.`;

/** Runs `source` in a copy of the package that has no binary, on a pretended platform. */
function withoutBinary(platform, source, { cwd = directory('package'), env } = {}) {
  const filter = (file) => !/^dist\/(types|bench|examples)$/.test(path.relative(ROOT, file));
  for (const name of ['package.json', 'dist', 'scripts', 'libev']) {
    fs.cpSync(path.join(ROOT, name), path.join(cwd, name), { recursive: true, filter });
  }
  fs.rmSync(path.join(cwd, 'node_modules'), { force: true });
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(cwd, 'node_modules'));
  const pretence = `Object.defineProperty(process, 'platform', { value: '${platform}' });`;
  return launch(process.execPath, ['-e', pretence + source], { cwd, env: { NODE_EV_PREBUILD: '', ...env } }).finished;
}

async function loadingError(platform, options) {
  const source = "try { require('node-ev'); } catch ({ code, message }) { console.log(code, message); }";
  return (await withoutBinary(platform, source, options)).stdout.trim();
}

const INSTALL = "require('./scripts/install.js')";
const PREPACK = "require('./scripts/prepack.js')";

test('installing on Windows warns, and says why', async () => {
  const { code, stderr } = await withoutBinary('win32', INSTALL);
  expect(code).toBe(0);
  expect(stderr.split('\n')).toEqual([UNSUPPORTED, expect.stringMatching(/^Warning: .* without its addon/), '']);
});

test('installing on Windows fails in a checkout, and when a build was asked for', async () => {
  const cwd = directory('checkout');
  fs.mkdirSync(path.join(cwd, '.git'));
  for (const options of [{ cwd }, { env: { npm_config_build_from_source: 'true' } }]) {
    expect(await withoutBinary('win32', INSTALL, options)).toMatchObject({ code: 1, stderr: `${UNSUPPORTED}\n` });
  }
});

test('the scripts that an install from git runs use nothing that cmd.exe lacks', () => {
  const expand = (name) => manifest.scripts[name].replace(/npm run ([\w:]+)/g, (_, next) => expand(next));
  const commands = ['install', 'prepare', 'prepack'].flatMap((name) => expand(name).split(' && '));
  expect(commands.filter((command) => !/^(node|tsc)( [\w./-]+)+$/.test(command))).toEqual([]);
});

test.for([
  ['npm', 'clone', (cwd) => ({ _PACOTE_NO_PREPARE_: 'url', INIT_CWD: cwd })],
  ['pnpm', 'clone', (cwd) => ({ npm_execpath: 'npm-cli.js', PNPM_SCRIPT_SRC_DIR: cwd })],
  ['Yarn 1', `hash.${'0'.repeat(40)}.prepare`, () => ({})],
  ['Yarn 4', 'xfs-0123abcd', () => ({ npm_execpath: 'npm-cli.js', BERRY_BIN_FOLDER: 'bin' })],
])('the clone that %s only packs is not failed by Windows, or for want of libev', async ([, name, variables]) => {
  const cwd = path.join(directory('temporary'), name);
  fs.mkdirSync(path.join(cwd, '.git'), { recursive: true });
  const options = { cwd, env: { ...variables(cwd), LIBEV_TARBALL: '/absent.tar.gz' } };
  expect(await withoutBinary('win32', INSTALL, options)).toMatchObject({ code: 0 });
  fs.rmSync(path.join(cwd, 'libev/upstream'), { recursive: true });
  for (const script of ['scripts/install.js', 'scripts/prepack.js']) {
    expect(await launch(process.execPath, [script], options).finished).toMatchObject({ code: 0 });
  }
});

test('no tarball is made without libev', async () => {
  const source = `require('node:fs').rmSync('libev/upstream', { recursive: true }); ${PREPACK}`;
  const outcome = await withoutBinary(process.platform, source, { env: { LIBEV_TARBALL: '/absent.tar.gz' } });
  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(/^Could not get libev/) });
});

test('on Windows, loading throws the reason and the remedy, anyevent runs on Node, and the flag stays off', async () => {
  expect(await loadingError('win32')).toBe(`ERR_EV_PLATFORM ${UNSUPPORTED} Use WSL, or node-ev/anyevent.`);
  const source = `const ae = require('node-ev/anyevent');
    ae.timer({ cb: () => console.log(ae.detect(), require('node-ev/register').status().active) });`;
  expect(await withoutBinary('win32', source)).toMatchObject({ code: 0, stdout: 'node false\n' });
});

test('where it cannot be compiled it still installs, and loading tells why', async () => {
  const options = { cwd: directory('package'), env: { LIBEV_TARBALL: '/absent.tar.gz' } };
  const source = `require('node:fs').rmSync('libev/upstream', { recursive: true }); ${INSTALL}`;
  const { code, stderr } = await withoutBinary(process.platform, source, options);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Could not get libev.*\nWarning: /s)]);
  expect(await loadingError(process.platform, options)).toMatch(/^ERR_EV_PLATFORM Could not get libev.*npm rebuild/s);
});

test('loading without a binary says how to get one', async () => {
  expect(await loadingError('linux')).toMatch(/^ERR_EV_PLATFORM node-ev has no working binary for linux-.*npm rebuild/);
});

// This depends on the toolchain: libev's C needs unwind tables, and a prebuild brings its own unwinder.
test.skipIf(!HAS_LINUX_CALLS)('a C++ exception passes through libev (needs /proc)', async () => {
  const [failure] = await isolated(({ ev, report, trackDescriptors }) => {
    const fs = require('node:fs');
    const descriptors = trackDescriptors();
    const loop = new ev.Loop(ev.BACKEND_EPOLL);
    loop.timer(60, 0, () => {});
    fs.closeSync(descriptors.opened().find(({ target }) => target.includes('eventpoll')).fd);
    try {
      loop.run(ev.RUN_NOWAIT);
    } catch ({ code, syscall }) {
      report({ code, syscall });
    }
  });
  expect(failure).toEqual({ code: 'EBADF', syscall: 'epoll_wait' });
});
