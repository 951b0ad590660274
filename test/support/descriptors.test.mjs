// The check for leaked descriptors must be able to fail.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { trackDescriptors } from './descriptors.cjs';
import { isolated } from './isolated.mjs';
import { newDirectory } from './resources.mjs';

const IS_LINUX = process.platform === 'linux';
const named = (fd, pattern) => ({ fd, target: expect.stringMatching(IS_LINUX ? pattern : /^inode \d+/) });

test("a leak in the test's own process is named until it is closed", () => {
  const file = `${newDirectory()}/leaked`;
  const descriptors = trackDescriptors();
  const fd = fs.openSync(file, 'w');
  const whileOpen = descriptors.opened();
  fs.closeSync(fd);
  expect([whileOpen, descriptors.opened()]).toEqual([[named(fd, /\/leaked$/)], []]);
});

test.each([
  ['keeps a number of its own', false],
  ['takes the number of that one', true],
])('an older descriptor that closes hides no leak that %s', async (_name, input) => {
  const [{ older, leaked, opened }] = await isolated(
    ({ net, report, trackDescriptors, input: closesFirst }) => {
      const older = net.socketpair();
      const descriptors = trackDescriptors();
      if (closesFirst) older.forEach(net.close);
      const leaked = net.socketpair();
      if (!closesFirst) older.forEach(net.close);
      report({ older, leaked, opened: descriptors.opened() });
    },
    { input },
  );
  expect(leaked[0] === older[0]).toBe(input);
  expect(opened.sort((a, b) => a.fd - b.fd)).toEqual(leaked.map((fd) => named(fd, /^socket:/)));
});

test('an older descriptor that closes, or whose file is renamed, is no leak', () => {
  const file = `${newDirectory()}/file`;
  const [closed, renamed] = [fs.openSync(file, 'w'), fs.openSync(file)];
  const descriptors = trackDescriptors();
  fs.closeSync(closed);
  fs.renameSync(file, `${file}.old`);
  const opened = descriptors.opened();
  fs.closeSync(renamed);
  expect(opened).toEqual([]);
});

test('settled() waits for a late close, and names what stays open', async () => {
  const [afterClose, kept, afterTimeout] = await isolated(async ({ net, report, trackDescriptors }) => {
    const descriptors = trackDescriptors();
    const late = net.pipe();
    const waiting = descriptors.settled();
    // Node fires timers of one delay in order, so the first look comes before this.
    setTimeout(() => late.forEach(net.close), 1);
    report(await waiting);
    const [kept, closed] = net.pipe();
    net.close(closed);
    report(kept);
    report(await descriptors.settled({ timeout: 5 }));
  });
  expect([afterClose, afterTimeout]).toEqual([[], [named(kept, /^pipe:/)]]);
});
