import fs from 'node:fs';
import { files } from 'node-ev/anyevent';
import { describe, expect, test } from 'vitest';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory } from '../support/resources.mjs';
import { inWay, WAYS } from './ways.mjs';

describe.each(WAYS)('files on the %s model, through %s', (...way) => {
  test('give the results and the errors of node:fs', async () => {
    const main = async ({ ae: { files }, get, input }) => {
      const fs = require('node:fs');
      process.chdir(input);
      await get(files.mkdir('a/b', { recursive: true }));
      await get(files.mkdir('private', 0o700));
      await get(files.save('a/old', 'é'));
      await get(files.rename('a/old', 'a/new'));
      fs.symlinkSync('a/new', 'link');
      const [stat, lstat] = [await get(files.stat('link')), await get(files.lstat('link'))];
      const results = [
        [
          stat instanceof fs.Stats,
          stat.isFile(),
          stat.size,
          +stat.mtime === +fs.statSync('link').mtime,
          lstat.isSymbolicLink(),
        ],
        (await get(files.load('link'))).toString('hex'),
        await get(files.readdir('a')),
        [await get(files.unlink('link')), fs.statSync('private').mode & 0o777],
      ];
      const failing = [
        ['load', 'readFile', 'link'],
        ['load', 'readFile', 'a'],
        ['save', 'writeFile', 'none/x', ''],
        ['save', 'writeFile', 'a', ''],
        ['mkdir', 'mkdir', 'a'],
        ['rename', 'rename', 'none', 'x'],
        ['readdir', 'readdir', 'a/new'],
      ];
      for (const [ours, nodes, ...args] of failing) {
        const show = (error) => JSON.stringify([error instanceof Error, error.message, Object.entries(error).sort()]);
        const pair = [show(await get(files[ours](...args))), await fs.promises[nodes](...args).catch(show)];
        if (pair[0] !== pair[1]) results.push(pair);
      }
      return results;
    };
    expect(await inWay(way, main, { input: newDirectory() })).toEqual([
      [true, true, 2, true, true],
      'c3a9',
      ['b', 'new'],
      [null, 0o700],
    ]);
  });
});

test('save replaces a file whole, through a link and with its mode, and the last of several stays', async () => {
  const directory = newDirectory();
  const [file, link] = [`${directory}/file`, `${directory}/link`];
  fs.writeFileSync(file, 'old', { mode: 0o640 });
  fs.symlinkSync('file', link);
  const reader = fs.openSync(file);
  await Promise.all([files.save(link, Buffer.alloc(8 << 20)), files.save(link, 'new')]);
  expect([fs.readFileSync(reader, 'utf8'), fs.readFileSync(file, 'utf8')]).toEqual(['old', 'new']);
  expect([fs.statSync(file).mode & 0o777, fs.readlinkSync(link)]).toEqual([0o640, 'file']);
  expect(fs.readdirSync(directory)).toEqual(['file', 'link']);
  fs.closeSync(reader);
});

test('a call that is under way says what it is', async () => {
  const main = ({ ae, ev }) => ae.files.stat('.') && ev.defaultLoop.keptAliveBy();
  expect(await inWay(WAYS[0], main)).toEqual([{ type: 'files.stat', callback: '', path: '.' }]);
});

test('bad input throws at once', () => {
  expect(() => files.load(3)).toThrow(wrongType('path'));
  expect(() => files.rename('a', 'b\0')).toThrow(outOfRange('to'));
  expect(() => files.stat(new URL('http://127.0.0.1/'))).toThrow(wrongType('path'));
  expect(() => files.save('a', 1)).toThrow(wrongType('data'));
  expect(() => files.mkdir('a', -1)).toThrow(outOfRange('mode'));
});
