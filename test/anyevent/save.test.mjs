import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { files } from 'node-ev/anyevent';
import { describe, expect, test } from 'vitest';
import { canTrace, isolated } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { hasTool } from '../support/streams.mjs';
import { onModel } from './support.mjs';

const read = (path) => fs.readFileSync(path, 'utf8');

test.each([
  ['a link', 'link'],
  ['a dangling link', 'link', { exists: false }],
  ['a link to the directory', 'here/file'],
  ['".." after a link', 'deep/../../file'],
])('the last save stays, though an earlier one went through %s', async (_, name, { exists = true } = {}) => {
  const directory = newDirectory();
  const file = `${directory}/file`;
  if (exists) fs.writeFileSync(file, 'old');
  fs.mkdirSync(`${directory}/a/b`, { recursive: true });
  const links = { link: 'file', here: '.', deep: 'a/b' };
  for (const [link, target] of Object.entries(links)) fs.symlinkSync(target, `${directory}/${link}`);
  await Promise.all([files.save(`${directory}/${name}`, Buffer.alloc(4 << 20)), files.save(file, 'last')]);
  expect([fs.statSync(file).size, fs.readlinkSync(`${directory}/link`)]).toEqual([4, 'file']);
});

test('another hard link keeps the old content', async () => {
  const directory = newDirectory();
  fs.writeFileSync(`${directory}/file`, 'old');
  fs.linkSync(`${directory}/file`, `${directory}/backup`);
  await files.save(`${directory}/file`, 'new');
  expect([read(`${directory}/file`), read(`${directory}/backup`)]).toEqual(['new', 'old']);
});

test('named pipes with no reader hold up nothing else, and then get each save whole and in order', async () => {
  const directory = newDirectory();
  const pipes = [...'abcde'].map((name) => `${directory}/${name}`);
  execFileSync('mkfifo', pipes);
  const parts = ['x'.repeat(200_000), 'last'];
  const saves = pipes.flatMap((pipe) => parts.map((part) => files.save(pipe, part)));
  await files.save(`${directory}/file`, 'meanwhile');
  for (const pipe of pipes) {
    // Open for writing too, so that no read sees an end between the two saves.
    const reader = await fs.promises.open(pipe, 'r+');
    let text = '';
    while (text.length < 200_004) text += await reader.read().then((r) => r.buffer.toString('utf8', 0, r.bytesRead));
    await reader.close();
    expect([text === parts.join(''), fs.statSync(pipe).isFIFO()]).toEqual([true, true]);
  }
  await Promise.all(saves);
});

test.each(['a', 'w'])('a descriptor that was opened with %s is written where it stands', async (flags) => {
  const directory = newDirectory();
  const fd = fs.openSync(`${directory}/log`, flags);
  fs.symlinkSync(`/dev/fd/${fd}`, `${directory}/out`);
  fs.writeSync(fd, 'before ');
  await files.save(`${directory}/out`, 'saved ');
  fs.writeSync(fd, 'after');
  fs.closeSync(fd);
  expect(read(`${directory}/log`)).toBe('before saved after');
});

test('/dev/stdout can be saved to when it is a socket', async () => {
  const main = () => require('node-ev/anyevent').files.save('/dev/stdout', '@report "saved"\n').recv();
  expect(await isolated(main)).toEqual(['saved']);
});

test.skipIf(process.platform !== 'linux')('a setting in /proc can be saved (needs Linux)', async () => {
  const main = ({ ae: { files } }) =>
    files.save('/proc/self/comm', 'renamed').recv() ?? String(files.load('/proc/self/comm').recv());
  expect(await onModel('ev', main)).toBe('renamed\n');
});

test('a relative path counts from the directory of the time of the call', async () => {
  const main = ({ ae: { files }, input }) => {
    const fs = require('node:fs');
    process.chdir(input);
    fs.mkdirSync('first');
    process.chdir('first');
    const calls = [files.save('file', ''), files.mkdir('made')];
    process.chdir('..');
    for (const call of calls) call.recv();
    process.chdir('first');
    process.cwd();
    fs.renameSync('../first', '../moved');
    return [fs.readdirSync('..'), files.readdir('.').recv()];
  };
  expect(await onModel('ev', main, { input: newDirectory() })).toEqual([['moved'], ['file', 'made']]);
});

test.skipIf(!canTrace())('the file is synced before the rename, and the directory after (needs strace)', async () => {
  const directory = fs.realpathSync(newDirectory());
  const wrapper = ['strace', '-fy', '--seccomp-bpf', '-e', 'trace=fsync,/^rename', '-o', `${directory}/calls`];
  const main = ({ ae, input }) => ae.files.save(`${input}/file`, 'x').recv();
  await onModel('ev', main, {
    input: directory,
    wrapper,
    env: { UV_USE_IO_URING: '0', LSAN_OPTIONS: 'detect_leaks=0' },
  });
  const order = new RegExp(`fsync\\(\\d+<.*partial>.*rename.*fsync\\(\\d+<${directory}>`, 's');
  expect(read(`${directory}/calls`)).toMatch(order);
});

test.skipIf(!hasTool('prlimit'))('many saves at once need few descriptors (needs prlimit)', async () => {
  const main = ({ ae: { files }, input }) => {
    for (const save of Array.from({ length: 100 }, (_, n) => files.save(`${input}/${n}`, 'x'))) save.recv();
    return files.readdir(input).recv().length;
  };
  expect(await onModel('ev', main, { input: newDirectory(), wrapper: ['prlimit', '--nofile=80'] })).toBe(100);
});

describe.skipIf(process.getuid() !== 0)('among users (needs root)', () => {
  const [ME, OTHER, TEAM, STRANGERS] = [4001, 4002, 4100, 4200];
  // The directory's mode; the file's owner, group and mode; and what becomes of it.
  const CASES = {
    'own file of the team': [0o777, ME, TEAM, 0o2750, 'replaced'],
    'own file of strangers': [0o777, ME, STRANGERS, 0o640, 'overwritten'],
    "another's file of the team": [0o777, OTHER, TEAM, 0o660, 'overwritten'],
    'sticky directory': [0o1777, 0, TEAM, 0o660, 'overwritten'],
    'read-only directory': [0o755, ME, ME, 0o600, 'overwritten'],
    'unreadable directory': [0o733, ME, ME, 0o200, 'replaced'],
    'read-only file': [0o777, ME, ME, 0o444, 'EACCES'],
    "another's file": [0o777, OTHER, OTHER, 0o644, 'EACCES'],
  };

  test('owner, group and mode are kept, and respected', async () => {
    const root = newDirectory();
    fs.chmodSync(root, 0o755);
    const paths = Object.entries(CASES).map(([name, [directoryMode, uid, gid, mode]]) => {
      const path = `${root}/${name}/file`;
      fs.mkdirSync(`${root}/${name}`);
      fs.chmodSync(`${root}/${name}`, directoryMode);
      fs.writeFileSync(path, 'old text');
      fs.chownSync(path, uid, gid);
      fs.chmodSync(path, mode);
      return path;
    });
    const main = ({ ae: { files }, codeOf, input: { paths, ME, TEAM } }) => {
      const inode = (path) => files.stat(path).recv().ino;
      const before = paths.map(inode);
      process.setgroups([TEAM]);
      process.setegid(ME);
      process.seteuid(ME);
      const outcomes = paths.map((path, index) =>
        codeOf(() => {
          files.save(path, 'a much longer text').recv();
          const outcome = inode(path) === before[index] ? 'overwritten' : 'replaced';
          return files.save(path, 'new').recv() ?? outcome;
        }),
      );
      process.seteuid(0);
      return outcomes;
    };
    const outcomes = await onModel('ev', main, { input: { paths, ME, TEAM } });
    for (const [index, [name, [, ...expected]]] of Object.entries(CASES).entries()) {
      const { uid, gid, mode } = fs.statSync(paths[index]);
      expect([uid, gid, mode & 0o7777, outcomes[index]], name).toEqual(expected);
      expect(read(paths[index]), name).toBe(outcomes[index] === 'EACCES' ? 'old text' : 'new');
      expect(fs.readdirSync(`${root}/${name}`), name).toEqual(['file']);
    }
  });
});
