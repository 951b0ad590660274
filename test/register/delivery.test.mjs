// A write that Node would have delivered is delivered, however the writer goes on or ends.
import { expect, test } from 'vitest';
import { afterWriting, LINES, NO_CORE_FILE, received, run, writer } from './support.mjs';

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

test.each(Object.entries(ENDINGS))('%s', async (_name, ending) => {
  const play = (isOnData) => received(writer, { ending, isOnData }, { wrapper: NO_CORE_FILE });
  expect(await Promise.all([true, false].map(play))).toEqual([LINES, LINES]);
});

// Each of these ends only when the server has the lines.
const kill = (child) => child.kill('SIGKILL');
test.each([
  ['a synchronous child process', "require('node:child_process').spawnSync('cat', { stdio: 'inherit' })"],
  ['endless work', 'for (;;);'],
  ['endless work in another context', "require('node:vm').runInNewContext('for (;;);')"],
  ['a read that blocks', "require('node:fs').readFileSync(0)"],
  ['Atomics.wait', 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'],
  ['a blocking run of node-ev', "const ev = require('node-ev'); ev.timer(600, 0, () => {}); ev.run()"],
  ['a sleep of node-ev', "require('node-ev').sleep(600)"],
])('%s', async (_name, action) => {
  expect(await received(writer, { ending: afterWriting(action), isOnData: true }, { onAll: kill })).toBe(LINES);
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
    'to a forked process',
    `const fd = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Object.getPrototypeOf(socket._handle)), 'fd').get.call(socket._handle);
    require('node-ev').forkProcess(() => void require('node:fs').writeSync(fd, 'child\\n'));
    socket.destroy()`,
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

test.each(['destroy', 'end'])('%s, with a small send buffer', async (method) => {
  const main = async ({ collect, connect, input, once, report, shrinkBuffers, times }) => {
    const [near, far] = await connect({ onServer: shrinkBuffers });
    let reported = 0;
    times(100, () => far.write(Buffer.alloc(1000), () => reported++));
    await new Promise((resolve) => process.nextTick(resolve));
    const promised = reported * 1000;
    far[input.method]();
    report([promised > 0, (await collect(near)).length >= promised]);
    near.end();
    if (!far.destroyed) await once(far.resume(), 'close');
  };
  expect(await run(main, { input: { method } })).toEqual([[true, true]]);
});
