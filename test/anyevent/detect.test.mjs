import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { onModel } from './support.mjs';

test('ev is the default; postDetect waits for the first use, and a throw skips no one', async () => {
  const seen = await onModel('', ({ ae, codeOf }) => {
    const seen = [];
    ae.postDetect(() => seen.push('cancelled')).cancel();
    ae.postDetect(() => {
      throw new Error('thrown');
    });
    ae.postDetect((name) => seen.push(name));
    ae.condvar().send();
    seen.push('unused');
    seen.push(codeOf(ae.now));
    ae.postDetect((name) => seen.push(`late ${name}`));
    return [...seen, codeOf(() => ae.registerModel('late', { timer() {} }))];
  });
  expect(seen).toEqual(['unused', 'ev', 'thrown', 'late ev', 'ERR_EV_STATE']);
});

test('an unknown ANYEVENT_MODEL is an error until it is registered', async () => {
  const result = await onModel('mine', ({ ae, codeOf }) => {
    const unknown = codeOf(ae.detect);
    ae.registerModel('mine', { timer() {} });
    ae.registerModel('other', { timer() {} });
    return [unknown, ae.detect(), codeOf(() => ae.timer({ cb() {} }))];
  });
  expect(result).toEqual(['ERR_ANYEVENT_MODEL', 'mine', 'ERR_INVALID_ARG_TYPE']);
});

test('a registered model is preferred, and a timer alone is enough for the helpers', async () => {
  const result = await onModel('', async ({ ae, codeOf }) => {
    const timer = ({ after, cb }) => {
      const timeout = setTimeout(cb, after * 1000);
      return { cancel: () => clearTimeout(timeout) };
    };
    const refused = [['ev', { timer }], ['a', {}], ['b', { timer, io: 1 }], ['c']].map((args) =>
      codeOf(() => ae.registerModel(...args)),
    );
    ae.registerModel('tiny', { timer });
    await new Promise(ae.postpone);
    const lacking = [() => ae.idle({ cb() {} }), () => ae.condvar().recv()].map(codeOf);
    const { stdout } = await ae.runCmd(['echo', 'hi']);
    return { name: ae.detect(), refused, lacking, helpers: [String(stdout), await ae.forkCall(() => 7)] };
  });
  expect(result).toEqual({
    name: 'tiny',
    refused: ['ERR_OUT_OF_RANGE', ...Array(3).fill('ERR_INVALID_ARG_TYPE')],
    lacking: Array(2).fill('ERR_ANYEVENT_UNSUPPORTED'),
    helpers: ['hi\n', 7],
  });
});

test('loading brings in neither the addon nor a heavy module of Node', async () => {
  const source = `
    const before = new Set(process.moduleLoadList);
    require('node-ev/anyevent');
    const added = process.moduleLoadList.filter((name) => !before.has(name));
    const heavy = added.filter((name) => /Module (repl|child_process|worker_threads|net)$/.test(name));
    console.log(JSON.stringify([heavy, Object.keys(require.cache).length]));`;
  const { stdout } = await launch(process.execPath, ['-e', source]).finished;
  expect(JSON.parse(stdout)).toEqual([[], 1]);
});

test('a copy of the package without its binary falls back on the node model', async () => {
  const cwd = newDirectory();
  const install = (from, to) =>
    fs.cpSync(path.join(ROOT, from), path.join(cwd, 'node_modules', to), { recursive: true, dereference: true });
  install('package.json', 'node-ev/package.json');
  install('dist', 'node-ev/dist');
  fs.writeFileSync(
    path.join(cwd, 'main.mjs'),
    `import { readSync } from 'node:fs';
    import { condvar, detect, forkCall, io, runCmd, timer } from 'node-ev/anyevent';
    await new Promise((cb) => timer({ after: 0.001, cb }));
    const readable = condvar();
    const watcher = io({ fd: 0, poll: 'r', cb: readable.send });
    await readable;
    watcher.cancel();
    const { stdout } = await runCmd(['tr', 'a-z', 'A-Z'], { stdin: 'abc' });
    console.log(detect(), readSync(0, Buffer.alloc(9)), String(stdout), await forkCall((a) => a * 2, 21));`,
  );
  const run = (model) =>
    launch('sh', ['-c', 'printf 12345 | "$0" main.mjs', process.execPath], {
      cwd,
      env: { ANYEVENT_MODEL: model, NODE_EV_PREBUILD: '' },
    }).finished;
  expect(await run('')).toMatchObject({ code: 0, stdout: 'node 5 ABC 42\n', stderr: '' });
  expect(await run('ev')).toMatchObject({ code: 1, stderr: expect.stringContaining('ERR_EV_PLATFORM') });
});
