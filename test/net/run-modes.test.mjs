// However its loop is driven, a handle gives the same bytes and the same events. The clock is real.
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { MODES } from './programs/run-modes.cjs';

const SEEDS = process.env.NODE_EV_FUZZ ? Array.from({ length: 50 }, (_, index) => index) : [1];
const COUNT = 60;

async function play(input) {
  const main = ({ report, input }) => require('./test/net/programs/run-modes.cjs').main(input).then(report);
  return (await isolated(main, { input }))[0];
}

test.each(SEEDS)('scripts with throws come out the same in every mode: seed %d', async (seed) => {
  const modes = Object.keys(MODES);
  const [attached, ...others] = await Promise.all(modes.map((mode) => play({ mode, seed, count: COUNT })));
  expect(attached.faults).toEqual([]);
  expect(attached.thrown).toBeGreaterThan(COUNT / 2);
  expect(attached.plays.filter(({ isWhole }) => isWhole)).toHaveLength(COUNT);
  for (const [names, hasEnded] of attached.plays.flatMap(({ events }) => events)) {
    expect([names.slice(-2), hasEnded]).toEqual([['finish', 'close'], true]);
  }
  for (const [index, other] of others.entries()) expect(other, modes[index + 1]).toEqual(attached);
});
