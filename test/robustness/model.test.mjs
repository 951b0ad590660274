import { randomInt } from 'node:crypto';
import { expect, test } from 'vitest';
import { BACKENDS, newDirectory } from '../support/resources.mjs';
import { IS_FUZZING, runProgram } from './support.mjs';

// NODE_EV_FUZZ_SEED repeats a run; NODE_EV_FUZZ_SECONDS sets how long each backend is fuzzed.
const seed = Number(process.env.NODE_EV_FUZZ_SEED ?? (IS_FUZZING ? randomInt(2 ** 31) : 433));
const seconds = Number(process.env.NODE_EV_FUZZ_SECONDS ?? (IS_FUZZING ? 30 : 0));
const timeout = (seconds + 120) * 1000;

test.each(BACKENDS)(
  `random programs on %s agree with the model (seed ${seed})`,
  async (name, backend) => {
    // The kernel takes tens of milliseconds to close a linuxaio loop.
    const runs = name === 'linuxaio' ? 10 : 40;
    const input = { seed: seed + backend, runs, seconds, backends: [backend] };
    const result = await runProgram('model.cjs', input, { cwd: newDirectory(), timeout });
    if (IS_FUZZING) console.log(`${name}: ${result.runs} programs, ${result.events} events`);
    expect(result.failure).toBeNull();
    expect(result.events).toBeGreaterThan(result.runs);
    expect(result.leaked).toEqual([]);
  },
  timeout + 5000,
);
