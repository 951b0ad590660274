import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { launch, ROOT } from './support/isolated.mjs';
import { newDirectory } from './support/resources.mjs';

/** Prints what V8 made of each cache that it was given, and where an error of the package says that it came from. */
const PROGRAM = `
  const vm = require('node:vm');
  const taken = [];
  vm.Script = class extends vm.Script {
    constructor(...args) {
      super(...args);
      taken.push(!this.cachedDataRejected);
    }
  };
  const { Handle } = require('./dist/net.js');
  const ev = require('./dist/index.js');
  let error;
  try {
    new Handle(0, { loop: 0 });
  } catch (thrown) {
    error = thrown;
  }
  const frames = error.stack.split('\\n').filter((line) => line.includes('/dist/'));
  ev.timer(0, 0, () => console.log(JSON.stringify({ taken, message: error.message, frames })));`;

let cwd;
const inside = (name) => path.join(cwd, name);

async function node(...args) {
  const env = { NODE_EV_PREBUILD: process.env.NODE_EV_PREBUILD || ROOT };
  const { code, stdout, stderr } = await launch(process.execPath, args, { cwd, env }).finished;
  expect([code, stderr]).toEqual([0, '']);
  return stdout;
}

const load = async (...flags) => JSON.parse(await node(...flags, '-e', PROGRAM));

beforeEach(async () => {
  cwd = fs.realpathSync(newDirectory());
  const built = fs.readdirSync(path.join(ROOT, 'dist')).filter((name) => /\.(js|stamp)$/.test(name));
  for (const name of ['scripts/cache-code.js', ...built.map((each) => `dist/${each}`)]) {
    fs.cpSync(path.join(ROOT, name), inside(name));
  }
  await node('scripts/cache-code.js');
});

test('loading takes the caches, gives the same stack traces without them, and writes none', async () => {
  const cached = await load();
  expect(cached.taken).toEqual([true, true]);
  expect(cached.frames.join()).toMatch(/at checkLoop \(.*\/dist\/sockets\.js:\d+:\d+\)/);
  for (const name of ['core', 'sockets']) fs.rmSync(inside(`dist/${name}.js.cache`));
  const files = fs.readdirSync(inside('dist'));
  expect(await load()).toEqual({ ...cached, taken: [] });
  expect(fs.readdirSync(inside('dist'))).toEqual(files);
});

test('a file that was patched runs as it is now, though its length is the same', async () => {
  const file = inside('dist/sockets.js');
  fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('"a Loop"', '"a Pool"'));
  expect(await load()).toMatchObject({ taken: [true], message: expect.stringContaining('a Pool') });
});

test('a package that has moved names its new place in stack traces', async () => {
  const moved = path.join(fs.realpathSync(newDirectory()), 'moved');
  fs.cpSync(cwd, moved, { recursive: true });
  cwd = moved;
  expect((await load()).frames[0]).toContain(moved);
});

test("it loads with caches that are cut short, or that do not fit V8's flags", async () => {
  expect((await load('--no-lazy')).taken).toEqual([false, false]);
  fs.truncateSync(inside('dist/core.js.cache'), fs.statSync(inside('dist/core.js.cache')).size - 1000);
  fs.truncateSync(inside('dist/sockets.js.cache'), 10);
  expect((await load()).taken).toEqual([false]);
});
