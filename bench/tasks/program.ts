// What every JavaScript contender is: `node contender.js VARIANT TASK NAME=NUMBER...` prints one outcome.
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setImmediate } from 'node:timers/promises';
import type { Numbers, Outcome } from '../harness/types.js';

export type Task = (parameters: Numbers) => Promise<Outcome>;

/** How a contender's loop is made to turn. */
export interface Driver {
  /** Calls `start`, and turns the loop until `done` is called. */
  until(start: (done: () => void) => void): Promise<void>;
  /** One iteration, so that work which a loop puts off is counted too. */
  turn(): Promise<unknown>;
}

export const nodeDriver: Driver = { until: (start) => new Promise(start), turn: () => setImmediate() };

export const variant = process.argv[2];

const print = (result: object) => writeSync(1, `${JSON.stringify(result)}\n`);

export function finish(result: Outcome | { skipped: string }): never {
  print(result);
  process.exit(0);
}

/** The task of a job that stays. `prepare` gives the function that measures a round. */
export function inRounds(prepare: (parameters: Numbers) => Promise<() => Promise<Outcome>>): Task {
  return async (parameters) => {
    const measureRound = await prepare(parameters);
    for await (const _ of createInterface(process.stdin)) print(await measureRound());
    process.exit(0);
  };
}

export function runProgram(tasks: Record<string, Task>): void {
  const [task, ...assignments] = process.argv.slice(3);
  const parameters = assignments.map((text) => text.split('=')).map(([name, value]) => [name, Number(value)]);
  tasks[task](Object.fromEntries(parameters)).then(finish);
}

export async function afterWarmUp({ count, warmup }: Numbers, run: (count: number) => Promise<Outcome>) {
  if (warmup > 0) await run(warmup);
  return run(count);
}
