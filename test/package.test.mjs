import { expect, test } from 'vitest';
import { isolated, launch } from './support/isolated.mjs';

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
  const [counts] = await isolated(({ ev, report }) => {
    const fs = require('node:fs');
    const count = () => fs.readdirSync('/dev/fd').length;
    const loaded = count();
    require('node:util').inspect(ev.defaultLoop);
    const inspected = count();
    ev.now();
    report({ loaded, inspected, used: count() });
  });
  const bare = await launch(process.execPath, ['-e', "fs.writeSync(1, '' + fs.readdirSync('/dev/fd').length)"])
    .finished;
  expect(counts.loaded).toBe(Number(bare.stdout));
  expect(counts.inspected).toBe(counts.loaded);
  expect(counts.used).toBeGreaterThan(counts.loaded);
});
