// Runs programs that know nothing of node-ev in processes of their own, with the flag and without.
import { once } from 'node:events';
import net from 'node:net';
import { expect } from 'vitest';
import { launch } from '../support/isolated.mjs';

export const FLAG = ['-r', 'node-ev/register'];
export const RAW_KILL = ['-r', './test/register/programs/raw-kill.cjs'];
export const NO_CORE_FILE = ['prlimit', '--core=0'];

const toolsOf = (input) => `{ ...require('./test/register/programs/tools.cjs'), input: ${JSON.stringify(input)} }`;

/** `main` is passed as text. It gets programs/tools.cjs and `input`. */
export function start(main, { input, nodeArgs = FLAG, wrapper = [], ...options } = {}) {
  const [command, ...args] = [...wrapper, process.execPath, ...nodeArgs, '-e', `(${main})(${toolsOf(input)})`];
  return launch(command, args, options);
}

/** Demands a clean and silent exit, and gives what `main` reported. */
export async function run(main, options) {
  const { code, signal, stdout, stderr } = await start(main, options).finished;
  expect({ code, signal, stderr }).toEqual({ code: 0, signal: null, stderr: '' });
  return stdout.split('\n').filter(Boolean).map(JSON.parse);
}

/** Demands the same reports with the flag as without, and gives them. */
export async function likeNode(main, { nodeArgs = [], ...options } = {}) {
  const play = (flag) => run(main, { ...options, nodeArgs: [...nodeArgs, ...flag] });
  const [nodes, ours] = await Promise.all([[], FLAG].map(play));
  expect(ours).toEqual(nodes);
  return ours;
}

export const LINES = Array.from({ length: 20 }, (_, i) => `line ${i}\n`).join('');

/** Connects, and calls `ending` from a timer, or with `isOnData` from the socket's own event. */
export function writer({ host, input, net, times }) {
  const socket = net.connect(input.port, host);
  const write = () => times(20, (i) => socket.write(`line ${i}\n`));
  // biome-ignore lint/security/noGlobalEval: the test's own text
  const ending = () => eval(input.ending)({ socket, write, input });
  socket.once('data', input.isOnData ? ending : () => setTimeout(ending));
}

/** Runs `main` against a server here, and gives what that received. `onAll` is called once it has all the lines. */
export async function received(main, input, { onAll, withOutcome, ...options } = {}) {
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
  const [, { code, signal }] = await Promise.all([once(socket, 'close'), finished]);
  return withOutcome ? { text, code, signal } : text;
}

export const afterWriting = (action) => `({ socket, write, input }) => { write(); ${action}; }`;
