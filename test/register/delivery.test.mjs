// A write that Node would have delivered is delivered, however the writer goes on or ends.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { expect, test } from 'vitest';
import { canTrace } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { run, start } from './support.mjs';

const LINES = Array.from({ length: 20 }, (_, i) => `line ${i}\n`).join('');

/** Connects, and calls `ending` from a timer, or with `isOnData` from the socket's own event. */
function writer({ host, input, net, times }) {
  const socket = net.connect(input.port, host);
  const write = () => times(20, (i) => socket.write(`line ${i}\n`));
  // biome-ignore lint/security/noGlobalEval: the test's own text
  const ending = () => eval(input.ending)({ socket, write, input });
  socket.once('data', input.isOnData ? ending : () => setTimeout(ending));
}

/** Runs `main` against a server here, and gives what that received. `onAll` is called once it has all the lines. */
async function received(main, input, { onAll, ...options } = {}) {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { child, finished } = start(main, { ...options, input: { ...input, port: server.address().port } });
  const [socket] = await once(server, 'connection');
  server.close();
  let text = '';
  socket.write('go');
  socket.on('data', (chunk) => {
    text += chunk;
    if (text === LINES) onAll?.(child);
  });
  await Promise.all([once(socket, 'close'), finished]);
  return text;
}

const afterWriting = (action) => `({ socket, write, input }) => { write(); ${action}; }`;

const ENDINGS = {
  destroy: afterWriting('socket.destroy()'),
  end: afterWriting('socket.end()'),
  unref: afterWriting('socket.unref()'),
  'process.exit': afterWriting('process.exit()'),
  'an uncaught exception': afterWriting('throw new Error()'),
  'an unhandled rejection': afterWriting('Promise.reject(new Error())'),
  'SIGKILL to itself': afterWriting("process.kill(process.pid, 'SIGKILL')"),
  'SIGTERM to itself': afterWriting('process.kill(process.pid)'),
  'process.abort': afterWriting('process.abort()'),
  'the listeners of process.exit': "({ write }) => process.on('exit', write).exit()",
  'the listeners of a plain exit': `({ socket, write }) => {
    process.on('exit', () => (setTimeout(() => {}), write()));
    socket.unref();
  }`,
};
const NO_CORE_FILE = ['prlimit', '--core=0'];

test.each(Object.entries(ENDINGS))('%s', async (_name, ending) => {
  const play = (isOnData) => received(writer, { ending, isOnData }, { wrapper: NO_CORE_FILE });
  expect(await Promise.all([true, false].map(play))).toEqual([LINES, LINES]);
});

// Each of these ends only when the server has the lines.
const kill = (child) => child.kill('SIGKILL');
test.each([
  ['a synchronous child process', "require('node:child_process').spawnSync('cat', { stdio: 'inherit' })"],
  ['Atomics.wait', 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'],
  ['a blocking run of node-ev', "const ev = require('node-ev'); ev.timer(600, 0, () => {}); ev.run()"],
  ['a sleep of node-ev', "require('node-ev').sleep(600)"],
])('%s', async (_name, action) => {
  expect(await received(writer, { ending: afterWriting(action), isOnData: true }, { onAll: kill })).toBe(LINES);
});

test('endless work, with NODE_EV_COALESCE=0', async () => {
  const options = { onAll: kill, env: { NODE_EV_COALESCE: '0' } };
  expect(await received(writer, { ending: afterWriting('for (;;);'), isOnData: true }, options)).toBe(LINES);
});

test('an uncaught exception that aborts', async () => {
  const options = { wrapper: NO_CORE_FILE, env: { NODE_OPTIONS: '--abort-on-uncaught-exception' } };
  expect(await received(writer, { ending: ENDINGS['an uncaught exception'], isOnData: true }, options)).toBe(LINES);
});

test('long work that goes on writing', async () => {
  const ending = afterWriting("for (;;) socket.write('')");
  expect(await received(writer, { ending, isOnData: true }, { onAll: kill })).toBe(LINES);
});

const POST_AND_SPIN = "require('node:worker_threads').parentPort.postMessage(0); for (;;);";
test.each([
  ['exits', 'process.exit()', ''],
  ['throws', 'throw new Error()', ''],
  ['is terminated', POST_AND_SPIN, 'worker.terminate()'],
  ['is ended by the exit of the process', POST_AND_SPIN, 'process.exit()'],
])('a worker that %s', async (_name, action, onMessage) => {
  const main = `({ input }) => {
    const source = \`(\${input.writer})({ ...require('./test/register/programs/tools.cjs'), input: \${JSON.stringify(input)} })\`;
    const worker = new (require('node:worker_threads').Worker)(source, { eval: true });
    worker.on('error', () => {}).on('message', () => { ${onMessage} });
  }`;
  const play = (isOnData) => received(main, { writer: String(writer), ending: afterWriting(action), isOnData });
  expect(await Promise.all([true, false].map(play))).toEqual([LINES, LINES]);
});

test.each([
  [
    'as its output',
    "require('node:child_process').spawn('echo', ['child'], { stdio: ['ignore', socket] }); socket.destroy()",
  ],
  [
    'in a message',
    `const source = "process.on('message', (_, socket) => socket.end('child\\\\n', () => process.exit()))";
    const stdio = ['ignore', 'ignore', 'ignore', 'ipc'];
    require('node:child_process').spawn(process.execPath, ['-e', source], { stdio }).send('take', socket)`,
  ],
  ['by its descriptor', "require('node:fs').writeSync(socket._handle.fd, 'child\\n'); socket.end()"],
])('a socket that is given away %s', async (_name, action) => {
  expect(await received(writer, { ending: afterWriting(action), isOnData: true })).toBe(`${LINES}child\n`);
});

test.each(['destroy', 'end'])('%s, where the kernel takes less than it seemed to have room for', async (method) => {
  const main = async ({ collect, connect, input, once, report, shrinkBuffers, times }) => {
    const [near, far] = await connect({ onServer: shrinkBuffers });
    let reported = 0;
    times(15, () => far.write(Buffer.alloc(1000), () => reported++));
    await new Promise((resolve) => process.nextTick(resolve));
    report(reported);
    far[input.method]();
    report((await collect(near)).length);
    near.end();
    if (!far.destroyed) await once(far.resume(), 'close');
  };
  expect(await run(main, { input: { method } })).toEqual([15, 15_000]);
});

test.skipIf(!canTrace()).each([
  ['1', (count) => count <= 10],
  ['0', (count) => count === 200],
])(
  'with NODE_EV_COALESCE=%s, 200 writes in a row are few sends, or each is one (needs strace)',
  async (setting, isRight) => {
    const file = path.join(newDirectory(), 'trace');
    const main = async ({ collect, connect, report, times }) => {
      const [near, far] = await connect();
      times(200, () => near.write('x'));
      near.end();
      report((await collect(far)).length);
      far.end();
    };
    const wrapper = ['strace', '-o', file, '-e', 'trace=sendto,sendmsg'];
    expect(await run(main, { wrapper, env: { NODE_EV_COALESCE: setting } })).toEqual([200]);
    expect(fs.readFileSync(file, 'utf8').match(/^send.*"x/gm).length).toSatisfy(isRight);
  },
);
