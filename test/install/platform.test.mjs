import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { isolated, launch, ROOT } from '../support/isolated.mjs';
import { scratchDirectories } from './support.mjs';

const directory = scratchDirectories();
const UNSUPPORTED = `node-ev does not support win32-${process.arch}: it needs Linux, macOS or a BSD.`;

/** Runs `source` in a copy of the package that has no binary, on a pretended platform. */
function withoutBinary(platform, source) {
  const cwd = directory('package');
  for (const name of ['package.json', 'dist', 'scripts/install.js']) {
    fs.cpSync(path.join(ROOT, name), path.join(cwd, name), { recursive: true });
  }
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(cwd, 'node_modules'));
  const pretence = `Object.defineProperty(process, 'platform', { value: '${platform}' });`;
  return launch(process.execPath, ['-e', pretence + source], { cwd, env: { NODE_EV_PREBUILD: '' } }).finished;
}

async function loadingError(platform) {
  const source = "try { require('node-ev'); } catch ({ code, message }) { console.log(code, message); }";
  return (await withoutBinary(platform, source)).stdout.trim();
}

test('installing on Windows fails with one sentence', async () => {
  const { code, stdout, stderr } = await withoutBinary('win32', "require('./scripts/install.js')");
  expect({ code, stdout, stderr }).toEqual({ code: 1, stdout: '', stderr: `${UNSUPPORTED}\n` });
});

test('loading on Windows throws the same sentence', async () => {
  expect(await loadingError('win32')).toBe(`ERR_EV_PLATFORM ${UNSUPPORTED}`);
});

test('loading without a binary says how to get one', async () => {
  expect(await loadingError('linux')).toMatch(/^ERR_EV_PLATFORM node-ev has no working binary for linux-.*npm rebuild/);
});

// This depends on the toolchain: libev's C needs unwind tables, and a prebuild brings its own unwinder.
test.skipIf(process.platform !== 'linux')('a C++ exception passes through libev (needs /proc)', async () => {
  const [failure] = await isolated(({ ev, report }) => {
    const fs = require('node:fs');
    const epollDescriptors = () =>
      fs.readdirSync('/proc/self/fd').filter((fd) => {
        const link = `/proc/self/fd/${fd}`;
        return fs.existsSync(link) && fs.readlinkSync(link).includes('eventpoll');
      });
    const nodes = epollDescriptors();
    const loop = new ev.Loop(ev.BACKEND_EPOLL);
    loop.timer(60, 0, () => {});
    fs.closeSync(Number(epollDescriptors().find((fd) => !nodes.includes(fd))));
    try {
      loop.run(ev.RUN_NOWAIT);
    } catch ({ code, syscall }) {
      report({ code, syscall });
    }
  });
  expect(failure).toEqual({ code: 'EBADF', syscall: 'epoll_wait' });
});
