// Runs programs that know nothing of node-ev in processes of their own, with the flag and without.
import { expect } from 'vitest';
import { launch } from '../support/isolated.mjs';

export const FLAG = ['-r', 'node-ev/register'];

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
