import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support/isolated.mjs';
import { newDirectory } from '../support/resources.mjs';
import { examplePath, startExample } from './support.mjs';

/** Starts it as systemd does. */
function activate(args, nodeArgs = []) {
  const listener = net.listen({ host: '127.0.0.1' });
  const { port } = net.localAddress(listener);
  const path = `${newDirectory()}/notify`;
  const [states, waiting] = [[], []];
  const systemd = net.udpSocket({ path }, (message) =>
    (waiting.shift() ?? ((state) => states.push(state)))(String(message)),
  );
  const nextState = () => states.shift() ?? new Promise((resolve) => waiting.push(resolve));
  const argv = [
    'sh',
    '-c',
    'LISTEN_PID=$$ exec "$@"',
    'sh',
    process.execPath,
    ...nodeArgs,
    examplePath('supervisor'),
    ...args,
  ];
  const env = { ...process.env, LISTEN_FDS: '1', NOTIFY_SOCKET: path };
  let supervisor;
  const exitCode = new Promise((resolve) => {
    supervisor = ev.spawn(argv, { cwd: ROOT, env, stdio: ['ignore', 'pipe', 'inherit', listener] }, ({ exitCode }) =>
      resolve(exitCode),
    );
  });
  net.close(listener);
  const output = new net.Handle(supervisor.stdio[1]);
  onTestFinished(async () => {
    supervisor.kill('SIGKILL');
    await exitCode;
    systemd.close();
    output.destroy();
  });
  async function next(pattern) {
    for (let line = await output.readLine(); line !== null; line = await output.readLine()) {
      if (pattern.test(line)) return pattern.exec(line);
    }
    throw new Error(`The output ended before ${pattern}`);
  }
  return { supervisor, port, nextState, next, exitCode };
}

/** Gives the pid of the worker that answered. */
async function ask(port) {
  const socket = connect(port, '127.0.0.1').end('hello\n');
  const answer = (await socket.setEncoding('utf8').toArray()).join('');
  expect(answer).toMatch(/^\d+ hello\n$/);
  return Number.parseInt(answer, 10);
}

test('it reports to systemd, and replaces its workers under load without losing a connection', async () => {
  const { supervisor, port, nextState, next, exitCode } = activate(['2']);
  expect(await nextState()).toBe('READY=1');
  const answered = new Set();
  let isLoading = true;
  const clients = Array.from({ length: 4 }, async () => {
    while (isLoading) answered.add(await ask(port));
  });
  const retired = [];
  for (let round = 0; round < 3; round++) {
    await ask(port);
    supervisor.kill('SIGHUP');
    expect([await nextState(), await nextState()]).toEqual([
      expect.stringMatching(/^RELOADING=1\nMONOTONIC_USEC=\d+$/),
      'READY=1',
    ]);
    for (let i = 0; i < 2; i++) retired.push(Number((await next(/^worker (\d+) ended with 0$/))[1]));
  }
  isLoading = false;
  await Promise.all(clients);
  expect(new Set(retired).size).toBe(6);
  expect(answered.size).toBeGreaterThan(2);
  const current = await ask(port);
  expect(retired).not.toContain(current);

  process.kill(current, 'SIGKILL');
  await next(/ended with SIGKILL; the next starts in 0.5 s/);
  expect(await nextState()).toBe('READY=1');

  // A connection that is open gets its answer before the end.
  const open = connect(port, '127.0.0.1');
  await once(open, 'connect');
  await Promise.all([ask(port), ask(port)]);
  supervisor.kill();
  expect(await nextState()).toBe('STOPPING=1');
  expect(String(await open.end('late\n').toArray())).toMatch(/ late\n$/);
  expect(await exitCode).toBe(0);
});

test.each([['false'], ['/no/such/program']])('on a fake clock, it backs off from %s for hours', async (command) => {
  const preload = `${newDirectory()}/clock.cjs`;
  fs.writeFileSync(
    preload,
    `const ev = require(${JSON.stringify(ROOT)});
    require(${JSON.stringify(`${ROOT}dist/testing.js`)}).fakeClock({ now: 0, auto: true });
    const { log } = console;
    console.log = (line) => log(ev.time(), line);`,
  );
  const { next } = activate(['1', command], ['--require', preload]);
  let expected = 0;
  for (let failures = 0; failures < 16; failures++) {
    const [, time, delay] = (await next(/^([\d.]+) .*the next starts in (.*) s$/)).map(Number);
    expect(delay).toBe(Math.min(0.5 * 2 ** failures, 3600));
    // While the command runs, fake time passes as real time does, for a second at most.
    expect(time - expected).toBeGreaterThan(-1e-5);
    expect(time - expected).toBeLessThan(1.01);
    expected = time + delay;
  }
});

test('without a socket it says how to start it', async () => {
  const { code, stderr } = await startExample('supervisor', ['2']).finished;
  expect([code, stderr]).toEqual([2, expect.stringContaining('LISTEN_FDS')]);
});
