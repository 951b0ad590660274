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

const COUNTED = expect.objectContaining({
  active: true,
  reason: null,
  ioUring: false,
  sockets: 2,
  bytesRead: 1_000_003,
  bytesWritten: 1_000_003,
});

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

test('liveSockets counts those that are open, also where node:http has yet to read them', async () => {
  const main = async ({ host, net, once, report, status }) => {
    const server = require('node:http').createServer().listen(0, host);
    await once(server, 'listening');
    const client = net.connect(server.address().port, host).resume();
    const [[socket]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    await new Promise(setImmediate);
    report(status());
    client.destroy();
    await once(socket, 'close');
    report(status());
    server.close();
  };
  expect(await run(main)).toMatchObject([2, 0].map((liveSockets) => ({ sockets: 2, liveSockets })));
});

describe('the switches', () => {
  const setLate = (name, value) => `(tools) => { process.env.${name} = '${value}'; return (${exchange})(tools); }`;

  test.each(['0', 'false', 'OFF', 'no'])('take %s, up to the first socket', async (value) => {
    const off = { active: false, reason: `NODE_EV_REGISTER is ${value}.`, sockets: 0 };
    expect(await run(setLate('NODE_EV_REGISTER', value))).toMatchObject([off]);
  });

  test('can be taken back until then', async () => {
    expect(await run(setLate('NODE_EV_REGISTER', 'on'), { env: { NODE_EV_REGISTER: '0' } })).toEqual([COUNTED]);
  });

  test.each(['NODE_EV_REGISTER', 'NODE_EV_COALESCE'])(
    '%s warns once of a value that it does not know',
    async (name) => {
      const { stdout, stderr } = await start(exchange, { env: { [name]: 'nope' } }).finished;
      expect(JSON.parse(stdout)).toEqual(COUNTED);
      expect(stderr.match(/ERR_EV_SWITCH.*/g)).toEqual([expect.stringContaining(`${name}="nope" is ignored`)]);
    },
  );
});

/** Reports the names that node-ev has put on Node's handles. */
function listPatches({ report }) {
  const names = Reflect.ownKeys(Object.getPrototypeOf(new (process.binding('tcp_wrap').TCP)(0)));
  report(names.filter((name) => /^(readStart|write|close)/.test(String(name))));
}

test('switched off, it leaves nothing in Node after the first socket', async () => {
  const main = `async (tools) => { await tools.connect(); (${listPatches})(tools); process.exit(); }`;
  expect(await run(main, { nodeArgs: ['--no-deprecation', ...FLAG], env: { NODE_EV_REGISTER: '0' } })).toEqual([[]]);
});

test('node-ev/register/status loads no addon, and says when the flag is absent', async () => {
  const main = ({ report }) => {
    const { status, turnOff } = require('node-ev/register/status');
    turnOff();
    report([status(), Object.keys(require.cache).filter((file) => file.endsWith('.node'))]);
  };
  const absent = { active: false, reason: 'node-ev/register has not been loaded.', writes: 0 };
  expect(await run(main, { nodeArgs: [] })).toMatchObject([[absent, []]]);
});

test('without it, node-ev patches nothing', async () => {
  const preloads = ['', '/net', '/anyevent', '/register/status'].flatMap((entry) => ['-r', `node-ev${entry}`]);
  expect(await run(listPatches, { nodeArgs: ['--no-deprecation', ...preloads] })).toEqual([[]]);
  expect(await run(listPatches, { nodeArgs: ['--no-deprecation', ...FLAG] })).toEqual([
    expect.arrayContaining(['readStart']),
  ]);
});

describe('it changes nothing, and status() says why', () => {
  const COUNTS = { sockets: 0, liveSockets: 0, bytesRead: 0, bytesWritten: 0, writes: 0, sends: 0, longestHold: 0 };
  const UNUSED = { active: false, ioUring: false, ...COUNTS };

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
