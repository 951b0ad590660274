import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT } from './support/isolated.mjs';

test('require and import give the same instance, with named exports', async () => {
  const source = `
    import { createRequire } from 'node:module';
    import whole, * as named from 'node-ev';
    import { pipe } from 'node-ev/net';
    const require = createRequire(process.cwd() + '/');
    const required = require('node-ev');
    const differing = Object.keys(required).filter((name) => named[name] !== required[name]);
    console.log(JSON.stringify([whole === required, differing, pipe === require('node-ev/net').pipe]));`;
  const { stdout } = await launch(process.execPath, ['--input-type=module', '-e', source]).finished;
  expect(JSON.parse(stdout)).toEqual([true, [], true]);
});

test('loading opens no descriptor; first use of the default loop does', async () => {
  const source = `
    const { opened } = require('./test/support/descriptors.cjs').trackDescriptors();
    const ev = require('node-ev');
    require('node-ev/net');
    const loaded = opened();
    util.inspect(ev.defaultLoop);
    const inspected = opened();
    ev.now();
    JSON.stringify({ loaded, inspected, opensOnUse: opened().length > 0 })`;
  const { stdout } = await launch(process.execPath, ['-p', source]).finished;
  expect(JSON.parse(stdout)).toEqual({ loaded: [], inspected: [], opensOnUse: true });
});

test.each(['core', 'sockets'])('dist/%s.js exports plain properties, which V8 can inline', async (name) => {
  const source = `
    const chunk = require('./dist/${name}.js');
    const getters = Object.entries(Object.getOwnPropertyDescriptors(chunk)).filter(([, { get }]) => get);
    JSON.stringify({ getters, isFast: %HasFastProperties(chunk), isEmpty: Object.keys(chunk).length === 0 })`;
  const { stdout } = await launch(process.execPath, ['--allow-natives-syntax', '-p', source]).finished;
  expect(JSON.parse(stdout)).toEqual({ getters: [], isFast: true, isEmpty: false });
});

// A module that two entries use and that no shared chunk takes would be exported by one of them, to users too.
test('entries share code through the shared chunks only', () => {
  const dist = path.join(ROOT, 'dist');
  const files = fs.readdirSync(dist).filter((name) => name.endsWith('.js'));
  const required = files.flatMap((name) =>
    [...fs.readFileSync(path.join(dist, name), 'utf8').matchAll(/^const \w+ = require\("\.\/(.*)"\);$/gm)].map(
      ([, file]) => file,
    ),
  );
  expect(new Set(required)).toEqual(new Set(['core.js', 'sockets.js']));
});
