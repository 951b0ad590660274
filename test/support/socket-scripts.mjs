// Seeded scripts for the life of a connection, and a way to play them on any kind of socket.
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { launch, ROOT } from './isolated.mjs';
import { newDirectory } from './resources.mjs';

const PROGRAM = path.join(ROOT, 'test/net/programs/scripts.cjs');
export const SEED = Number(process.env.NODE_EV_FUZZ_SEED ?? 1);
const COUNT = process.env.NODE_EV_FUZZ ? 1000 : 40;

const step = (action, value) => fc.tuple(fc.constant(action), value);
const anySize = fc.constantFrom(1, 90, 4000, 4096, 16_383, 16_384, 70_000, 300_000, 1_500_000);

function scriptsEnding(ending, incomingSize, allowHalfOpen, ...moreSteps) {
  const steps = fc.oneof(
    { arbitrary: step('receive', incomingSize), weight: 3 },
    { arbitrary: step('write', ending.includes('reset') ? incomingSize : anySize), weight: 2 },
    step('pause', fc.boolean()),
    step('slow', fc.nat(3)),
    { arbitrary: step('wait', fc.nat(4)), weight: 2 },
    ...moreSteps,
  );
  const reader = fc.constantFrom('data', 'pipe', 'iterator');
  return fc.record({
    allowHalfOpen,
    reader,
    steps: fc.array(steps, { minLength: 3, maxLength: 14 }),
    ending: fc.constant(ending),
  });
}

// A reset discards what its sender has not sent, so no more is sent before one than the receiver's kernel takes.
const smallSize = fc.constantFrom(1, 90, 4000, 4096);
const halfClose = step('half-close', fc.constant(0));
const SCRIPTS = fc.sample(
  fc.oneof(
    scriptsEnding('end', anySize, fc.boolean(), halfClose),
    scriptsEnding('end', anySize, fc.constant(true), halfClose, step('peer half-closes', fc.constant(0))),
    scriptsEnding('reset', smallSize, fc.boolean()),
    scriptsEnding('write after reset', smallSize, fc.boolean()),
    scriptsEnding('destroy', anySize, fc.boolean()),
    scriptsEnding('unref', anySize, fc.boolean()),
  ),
  { seed: SEED, numRuns: COUNT },
);

/** Gives `{ script, subject, peer }` for each script. `kind` is 'net', 'Handle' or 'autocork'. */
export async function playScripts(kind, transport, { key, cert }, nodeArgs = []) {
  const file = path.join(newDirectory(), 'scripts.json');
  fs.writeFileSync(file, JSON.stringify({ kind, transport, scripts: SCRIPTS, key: String(key), cert: String(cert) }));
  const { code, stdout, stderr } = await launch(process.execPath, [...nodeArgs, PROGRAM, file], {
    timeout: COUNT * 1400,
  }).finished;
  const results = stdout.split('\n').filter(Boolean).map(JSON.parse);
  const message = `${kind} stopped at ${JSON.stringify(SCRIPTS[results.length])}`;
  expect([code, stderr, results.length], message).toEqual([0, '', COUNT]);
  return results.map((result, i) => ({ script: SCRIPTS[i], ...result }));
}

/** Demands what holds of Node's own sockets: nothing is garbled, and without a reset nothing is lost. */
export function expectNoLoss({ script, subject, peer }) {
  const message = JSON.stringify({ script, subject, peer });
  expect([subject.isIntact, peer.isIntact], message).toEqual([true, true]);
  if (script.ending.includes('reset')) return;
  expect([subject.received, peer.received, subject.hasFailed], message).toEqual([peer.sent, subject.sent, false]);
  if (script.ending === 'end') expect([subject.hasEnded, peer.hasEnded], message).toEqual([true, true]);
}

/** Demands that every connection of programs/crowd.cjs ends whole. `kind` is a face of the engine, or 'net.Socket'. */
export async function expectWholeCrowd(kind, { nodeArgs = [] } = {}) {
  const total = COUNT * 25;
  const args = [...nodeArgs, path.join(ROOT, 'test/net/programs/crowd.cjs'), kind, `${SEED}`, `${total}`];
  const { code, stdout, stderr } = await launch(process.execPath, args, { timeout: total * 50 }).finished;
  expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: `${total}\n`, stderr: '' });
}
