import { execFileSync, spawnSync } from 'node:child_process';
import path from 'node:path';
import { expect, test } from 'vitest';
import { newDirectory } from '../support/resources.mjs';
import { onModel, startOnModel, until } from './support.mjs';

const hasPython = spawnSync('python3', ['--version']).status === 0;

function newNamedPipe() {
  const file = path.join(newDirectory(), 'fifo');
  execFileSync('mkfifo', [file]);
  return file;
}

test('what Node cannot do is refused, and leaves the descriptors usable', async () => {
  const main = async ({ ae, net, input, codeOf }) => {
    const fs = require('node:fs');
    const cb = () => {};
    const [near, far] = net.socketpair();
    const [, writeEnd] = net.pipe();
    const watch = (fd, poll) => () => ae.io({ fd, poll, cb });
    const attempts = {
      recv: () => ae.condvar().recv(),
      socket: watch(near, 'r'),
      writable: watch(writeEnd, 'w'),
      wrongEnd: watch(writeEnd, 'r'),
      directory: watch(fs.openSync('.'), 'r'),
      namedPipe: watch(fs.openSync(input, fs.constants.O_NONBLOCK), 'r'),
      realTime: () => ae.signal({ signal: 'RTMIN+1', cb }),
      foreign: () => ae.child({ pid: process.ppid, cb }),
    };
    const codes = Object.entries(attempts).map(([name, attempt]) => [name, codeOf(attempt)]);
    const inThread = ae.forkCall(() => require('node-ev/anyevent').signal({ signal: 'HUP', cb() {} }));
    codes.push(['thread', await inThread.catch(({ code }) => code)]);
    net.write(far, Buffer.from('abc'));
    return [codes.filter(([, code]) => code !== 'ERR_ANYEVENT_UNSUPPORTED'), net.read(near, Buffer.alloc(9))];
  };
  expect(await onModel('node', main, { input: newNamedPipe() })).toEqual([[], 3]);
});

test('a named pipe that is open both ways can be watched', async () => {
  const main = async ({ ae, input }) => {
    const fs = require('node:fs');
    const fd = fs.openSync(input, 'r+');
    const read = ae.condvar();
    const watcher = ae.io({ fd, poll: 'r', cb: () => read.send(fs.readSync(fd, Buffer.alloc(9))) });
    ae.timer({ after: 0.005, cb: () => fs.writeFileSync(input, 'four') });
    return read.finally(() => watcher.cancel());
  };
  expect(await onModel('node', main, { input: newNamedPipe() })).toBe(4);
});

test('a process that is gone ends its watcher with no status', async () => {
  const status = await onModel('node', ({ ae }) => {
    const { pid } = require('node:child_process').spawnSync('true');
    return new Promise((resolve) => ae.child({ pid, cb: (_pid, status) => resolve([status]) }));
  });
  expect(status).toEqual([null]);
});

test('many watchers of one signal or child all fire, through few listeners', async () => {
  const result = await onModel('node', async ({ ae }) => {
    const child = require('node:child_process').spawn('cat');
    const kinds = [['signal', { signal: 'USR2' }], ...[child, child.pid, 0].map((pid) => ['child', { pid }])];
    const watch = ([kind, options]) => {
      const fired = ae.condvar();
      const guard = ae[kind]({ ...options, cb: fired.send });
      return fired.finally(() => guard.cancel());
    };
    const all = Array.from({ length: 20 }, () => kinds.map(watch)).flat();
    const counts = () => [process.listenerCount('SIGUSR2'), child.listenerCount('exit')];
    const before = counts();
    process.kill(process.pid, 'SIGUSR2');
    child.stdin.end();
    return [before, (await Promise.all(all)).length, counts()];
  });
  expect(result).toEqual([[1, 2], 80, [0, 0]]);
});

test('a timer beyond the range of setTimeout fires on time', async () => {
  // A month passes on a clock of the test's own.
  const result = await onModel('node', ({ ae }) => {
    const month = 30 * 86400;
    const timeouts = [];
    let nowMs = 0;
    let firedAt = null;
    performance.now = () => nowMs;
    globalThis.setTimeout = (fn, delayMs, argument) => timeouts.push({ delayMs, run: () => fn(argument) });
    ae.timer({ after: month, cb: () => (firedAt ??= nowMs / 1000) });
    for (const { delayMs, run } of timeouts) {
      nowMs += delayMs;
      run();
    }
    return [timeouts[0].delayMs, timeouts.length, firedAt];
  });
  expect(result).toEqual([2 ** 31 - 1, 2, 30 * 86400]);
});

test.skipIf(!hasPython)('a terminal can be watched (needs python3 for a pty)', async () => {
  const main = async ({ ae, trackDescriptors }) => {
    const fs = require('node:fs');
    const readLine = () => {
      const line = ae.condvar();
      const buffer = Buffer.alloc(99);
      const watcher = ae.io({
        fd: 0,
        poll: 'r',
        cb: () => line.send(buffer.toString('utf8', 0, fs.readSync(0, buffer))),
      });
      return line.finally(() => watcher.cancel());
    };
    const first = readLine();
    fs.writeSync(1, 'watching');
    const lines = [await first];
    const descriptors = trackDescriptors();
    lines.push(await readLine());
    return { lines, leaked: descriptors.opened() };
  };
  const wrapper = ['python3', '-c', 'import pty, sys; pty.spawn(sys.argv[1:])'];
  const { child, output, finished } = startOnModel('node', main, { wrapper });
  await until(child.stdout, () => output.stdout.includes('watching'));
  child.stdin.write('one\ntwo\n');
  expect((await finished).reports).toEqual([{ lines: ['one\n', 'two\n'], leaked: [] }]);
});
