import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { FLAG, run, start } from './support.mjs';

async function exchange({ collect, connect, input, report, status }) {
  const [near, far] = await connect({ path: input?.path });
  near.end(Buffer.alloc(1_000_000));
  await collect(far);
  await collect(far.end('bye') && near);
  report(status());
}

const COUNTED = {
  active: true,
  reason: null,
  ioUring: expect.any(Boolean),
  sockets: 2,
  bytesRead: 1_000_003,
  bytesWritten: 1_000_003,
};

describe('status() counts what went through', () => {
  test.each([
    ['-r', { nodeArgs: FLAG }],
    ['--import', { nodeArgs: ['--import', 'node-ev/register'] }],
    ['NODE_OPTIONS', { nodeArgs: [], env: { NODE_OPTIONS: FLAG.join(' ') } }],
    ['--pending-deprecation, silently', { nodeArgs: ['--pending-deprecation', '--throw-deprecation', ...FLAG] }],
  ])('with %s', async (_name, options) => {
    expect(await run(exchange, options)).toEqual([COUNTED]);
  });

  test('on a Unix socket', async () => {
    expect(await run(exchange, { input: { path: path.join(newDirectory(), 'socket') } })).toEqual([COUNTED]);
  });

  test('in a worker, apart from the main thread', async () => {
    const main = async ({ input, once, report, status }) => {
      const source = `(${input})(require('./test/register/programs/tools.cjs'))`;
      await once(new (require('node:worker_threads').Worker)(source, { eval: true }), 'exit');
      report(status().sockets);
    };
    expect(await run(main, { input: String(exchange) })).toEqual([COUNTED, 0]);
  });

  test('for a second copy of the module', async () => {
    const main = `(tools) => {
      for (const file of Object.keys(require.cache)) if (file.includes('register')) delete require.cache[file];
      tools.status();
      return (${exchange})(tools);
    }`;
    expect(await run(main)).toEqual([COUNTED]);
  });

  test('after a late require, which leaves sockets in use alone', async () => {
    const main = async ({ collect, connect, once, report, status }) => {
      const [near, far] = await connect();
      await (near.write('before') && once(far, 'data'));
      status();
      near.end('after');
      report([String(await collect(far)), status().sockets]);
      far.end();
      await connect();
      report(status().sockets);
      process.exit();
    };
    expect(await run(main, { nodeArgs: [] })).toEqual([['after', 0], 2]);
  });

  test("and not a child's pipes, nor the standard streams", async () => {
    const main = async ({ collect, report, status }) => {
      const child = require('node:child_process').spawn('cat');
      child.stdin.end('hello');
      process.stdout.write(`"${await collect(child.stdout)}"\n`);
      report(status().sockets);
    };
    expect(await run(main)).toEqual(['hello', 0]);
  });
});

test('NODE_EV_IO_URING=0 keeps it off io_uring', async () => {
  expect(await run(exchange, { env: { NODE_EV_IO_URING: '0' } })).toEqual([{ ...COUNTED, ioUring: false }]);
});

/** Reports the names that node-ev has put on Node's handles. */
function listPatches({ report }) {
  const names = Reflect.ownKeys(Object.getPrototypeOf(new (process.binding('tcp_wrap').TCP)(0)));
  report(names.filter((name) => /^(readStart|write|close)/.test(String(name))));
}

test('without it, node-ev patches nothing', async () => {
  const preloads = ['', '/net', '/anyevent'].flatMap((entry) => ['-r', `node-ev${entry}`]);
  expect(await run(listPatches, { nodeArgs: ['--no-deprecation', ...preloads] })).toEqual([[]]);
  expect(await run(listPatches, { nodeArgs: ['--no-deprecation', ...FLAG] })).toEqual([
    expect.arrayContaining(['readStart']),
  ]);
});

describe('it changes nothing, and status() says why', () => {
  const UNUSED = { active: false, ioUring: false, sockets: 0, bytesRead: 0, bytesWritten: 0 };

  test('with NODE_EV_REGISTER=0, and gives no warning', async () => {
    const options = { env: { NODE_EV_REGISTER: '0' } };
    expect(await run(exchange, options)).toEqual([{ ...UNUSED, reason: 'NODE_EV_REGISTER is 0.' }]);
  });

  function preloading(source) {
    const file = path.join(newDirectory(), 'preload.cjs');
    fs.writeFileSync(file, source);
    return ['-r', file, ...FLAG];
  }

  function withoutBinary() {
    const directory = newDirectory();
    fs.cpSync(path.join(ROOT, 'dist'), path.join(directory, 'dist'), { recursive: true });
    fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(directory, 'node_modules'));
    return preloading(`require.cache[${JSON.stringify(path.join(ROOT, 'dist/register.js'))}] = {
      loaded: true,
      exports: require(${JSON.stringify(path.join(directory, 'dist/register.js'))}),
    };`);
  }

  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const allowed = ['--allow-fs-read=*', '--allow-addons', '--allow-worker', '--allow-net'].filter((flag) =>
    process.allowedNodeEnvironmentFlags.has(flag),
  );

  test.each([
    [
      'on an untested Node',
      /Node 21\.0\.0/,
      () => preloading("Object.defineProperty(process.versions, 'node', { value: '21.0.0' })"),
    ],
    [
      'where the internals differ',
      /streamBaseState differs/,
      () =>
        preloading(`const { binding } = process;
      process.binding = (name) => (name === 'stream_wrap' ? {} : binding(name));`),
    ],
    ['under the permission model', /permission model/, () => [permission, ...allowed, ...FLAG]],
    ['with no binary', /no working binary/, withoutBinary],
  ])('%s, and warns once', async (_name, reason, makeArgs) => {
    const main = `async (tools) => {
      await tools.once(new (require('node:worker_threads').Worker)('', { eval: true }), 'exit');
      await (${exchange})(tools);
    }`;
    const { code, stdout, stderr } = await start(main, { nodeArgs: makeArgs() }).finished;
    expect([code, JSON.parse(stdout)], stderr).toEqual([0, { ...UNUSED, reason: expect.stringMatching(reason) }]);
    expect(stderr.match(/ERR_EV_REGISTER.*/g)).toEqual([expect.stringMatching(reason)]);
  });
});
