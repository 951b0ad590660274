// The jobs that several workloads are made of, each with the work that it must report.
import type { Conditions, Job, Metric, Numbers } from '../harness/types.js';
import { timeoutMs } from '../tasks/sequences.js';

/** What a client in another process measures. */
export const LOAD_METRICS: Metric[] = [
  { name: 'request', unit: 'ns' },
  { name: 'p99', unit: 'µs' },
];

/** A round is short, so that those of the contenders lie close together. */
export const LOAD_ROUNDS = 41;

/** The contender stays under its peer's load for all rounds, so one `warmup` serves them all. */
export function loadJob(
  task: string,
  parameters: Numbers,
  warmup: number,
  { isQuick }: Conditions,
  seconds = 0.08,
): Job {
  const times = isQuick ? { warmup: 0, seconds: 0.02 } : { warmup, seconds };
  return { task, parameters: { ...parameters, ...times }, stays: true, work: { faults: 0 } };
}

export function timerCount({ isQuick }: Conditions): number {
  return isQuick ? 2000 : 400_000;
}

/** Every contender does a tenth as much first, untimed. */
export function withWarmUp(count: number): Numbers {
  return { count, warmup: Math.ceil(count / 10) };
}

/** For the tasks that run through Node's streams, which take the compiler much longer. */
export function withLongWarmUp(count: number): Numbers {
  return { count, warmup: Math.ceil(count / 3) };
}

export function overheadJob(count: number): Job {
  return { task: 'overhead', parameters: withWarmUp(count), work: { fired: count } };
}

export function timeoutsJob(count: number): Job {
  let checksum = 0;
  for (let i = 0; i < count; i++) checksum += timeoutMs(i);
  return { task: 'timeouts', parameters: withWarmUp(count), work: { active: count, left: 0, fired: 0, checksum } };
}

export function memoryJob(count: number): Job {
  return { task: 'memory', parameters: { count }, work: { active: count } };
}
