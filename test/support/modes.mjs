// Runs one scenario in each of the ways that a loop can be driven.
import { expect } from 'vitest';
import { isolated } from './isolated.mjs';
import { newDirectory } from './resources.mjs';

const MODES = ['default', 'attached', 'blocking', 'worker default', 'worker blocking'];

/** Resolves to what the scenario logged, once nothing holds the thread open. */
async function play(scenario, mode, input, parent) {
  const ev = require('node-ev');
  const loop = mode.endsWith('default') ? ev.defaultLoop : new ev.Loop();
  if (mode === 'attached') loop.attach();
  const lines = [];
  const directory = require('node:fs').mkdtempSync(`${parent}/`);
  scenario({ ev, net: require('node-ev/net'), loop, log: (line) => lines.push(line), directory, input });
  if (!loop.attached) loop.run();
  // Without new work, there would be no second 'beforeExit'.
  setImmediate(() => {});
  await require('node:events').once(process, 'beforeExit');
  if (loop !== ev.defaultLoop) loop.destroy();
  return lines;
}

async function playAll({ report, input: { calls } }) {
  const { Worker } = require('node:worker_threads');
  const { once } = require('node:events');
  for (const [mode, call] of calls) {
    if (mode.startsWith('worker')) {
      const source = `${call}.then((lines) => require('node:worker_threads').parentPort.postMessage(lines))`;
      const worker = new Worker(source, { eval: true });
      const [[lines]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
      report([mode, lines]);
    } else {
      report([mode, await require('node:vm').runInThisContext(call)]);
    }
  }
}

/**
 * Demands that `scenario({ ev, net, loop, log, directory, input })` logs `expected` in every mode.
 * It runs in another process and is passed as text. It ends when no keepalive watcher is left.
 */
export async function expectInEveryMode(scenario, expected, { input, modes = MODES, ...options } = {}) {
  const parent = newDirectory();
  const call = (mode) => `(${play})(${scenario}, ...${JSON.stringify([mode, input, parent])})`;
  const reports = await isolated(playAll, { ...options, input: { calls: modes.map((mode) => [mode, call(mode)]) } });
  expect(Object.fromEntries(reports)).toEqual(Object.fromEntries(modes.map((mode) => [mode, expected])));
}

/** Matches the error for an argument of the wrong type. */
export function wrongType(name) {
  return expect.objectContaining({
    name: 'TypeError',
    code: 'ERR_INVALID_ARG_TYPE',
    message: expect.stringContaining(`"${name}"`),
  });
}

/** Matches the error for an argument that is out of range. */
export function outOfRange(name) {
  return expect.objectContaining({
    name: 'RangeError',
    code: 'ERR_OUT_OF_RANGE',
    message: expect.stringContaining(`"${name}"`),
  });
}
