// A process has one contender, so the compiler inlines the calls of its `Timers`.
import type { Numbers, Outcome } from '../harness/types.js';
import { memoryMeter, Stopwatch } from './meters.js';
import type { Driver, Task } from './program.js';
import { timeoutMs } from './sequences.js';

export interface Timers<Timer> {
  start(milliseconds: number, callback: () => void): Timer;
  stop(timer: Timer): void;
}

export interface Timeouts<Timer> extends Timers<Timer> {
  /** Starts a timer that `reset` can push back by the same delay. */
  startTimeout(milliseconds: number, callback: () => void): Timer;
  reset(timer: Timer): void;
  countActive(timers: Timer[]): number;
}

const HOUR_MS = 3_600_000;
const WARM_UP_CYCLES = 4;

let fired = 0;
let expected = 0;
let onAllFired = () => {};

function onTimer(): void {
  if (++fired === expected) onAllFired();
}

/** Filled now, so that neither its memory nor its growth counts. */
function slotsFor<Timer>(count: number): Timer[] {
  return new Array(count).fill(null);
}

function startAll<Timer>(api: Timers<Timer>, timers: Timer[], milliseconds: number): void {
  for (let i = 0; i < timers.length; i++) timers[i] = api.start(milliseconds, onTimer);
}

/** Returns the sum of the delays. */
function startTimeouts<Timer>(api: Timeouts<Timer>, timers: Timer[]): number {
  let sum = 0;
  for (let i = 0; i < timers.length; i++) {
    const milliseconds = timeoutMs(i);
    timers[i] = api.startTimeout(milliseconds, onTimer);
    sum += milliseconds;
  }
  return sum;
}

function resetAll<Timer>(api: Timeouts<Timer>, timers: Timer[]): void {
  for (let i = 0; i < timers.length; i++) api.reset(timers[i]);
}

function stopAll<Timer>(api: Timers<Timer>, timers: Timer[]): void {
  for (let i = 0; i < timers.length; i++) api.stop(timers[i]);
}

function withTurn(driver: Driver, phase: () => void): () => Promise<unknown> {
  return () => {
    phase();
    return driver.turn();
  };
}

async function overhead<Timer>(driver: Driver, api: Timers<Timer>, count: number): Promise<Outcome> {
  const timers = slotsFor<Timer>(count);
  const watch = new Stopwatch(count);
  const fire = (done: () => void) => {
    fired = 0;
    expected = count;
    onAllFired = done;
  };
  const stop = withTurn(driver, () => stopAll(api, timers));
  await watch.time('create', () => startAll(api, timers, 0));
  await watch.time('fire', () => driver.until(fire));
  await watch.time('stop', stop);
  return { work: { fired }, metrics: watch.metrics };
}

/** The mean of many cycles, so that collections count, after as many that are not timed. */
async function steady<Timer>(driver: Driver, api: Timers<Timer>, count: number, cycles: number): Promise<Outcome> {
  const means: Numbers = {};
  let total = 0;
  for (let cycle = -cycles; cycle < cycles; cycle++) {
    const { work, metrics } = await overhead(driver, api, count);
    if (cycle < 0) continue;
    total += work.fired;
    for (const name in metrics) means[name] = (means[name] ?? 0) + metrics[name] / cycles;
  }
  return { work: { fired: total }, metrics: means };
}

async function timeouts<Timer>(driver: Driver, api: Timeouts<Timer>, count: number): Promise<Outcome> {
  const timers = slotsFor<Timer>(count);
  const watch = new Stopwatch(count);
  const time = (name: string, phase: () => void) => watch.time(name, withTurn(driver, phase));
  let checksum = 0;
  await time('create', () => {
    checksum = startTimeouts(api, timers);
  });
  await time('reset', () => resetAll(api, timers));
  const active = api.countActive(timers);
  await time('stop', () => stopAll(api, timers));
  return { work: { active, left: api.countActive(timers), fired, checksum }, metrics: watch.metrics };
}

async function memory<Timer>(driver: Driver, api: Timers<Timer>, count: number): Promise<Outcome> {
  const timers = slotsFor<Timer>(count);
  api.stop(api.start(HOUR_MS, onTimer));
  const growth = await memoryMeter();
  startAll(api, timers, HOUR_MS);
  await driver.turn();
  const bytes = await growth();
  return { work: { active: timers.length - fired }, metrics: { memory: bytes / count } };
}

async function reuse<Timer>(driver: Driver, api: Timers<Timer>, count: number, cycles: number): Promise<Outcome> {
  const growth = await memoryMeter();
  const kept: number[] = [];
  let total = 0;
  for (let cycle = 0; cycle < cycles; cycle++) {
    total += (await overhead(driver, api, count)).work.fired;
    kept.push((await growth()) / count);
  }
  const last = kept[cycles - 1];
  return { work: { fired: total }, metrics: { growth: (last - kept[0]) / (cycles - 1), kept: last } };
}

/** Warms up in several cycles, since the compiler learns nothing from what runs only once. */
async function afterCycles({ count, warmup }: Numbers, run: (count: number) => Promise<Outcome>): Promise<Outcome> {
  for (let cycle = 0; cycle < WARM_UP_CYCLES; cycle++) await run(Math.ceil(warmup / WARM_UP_CYCLES));
  return run(count);
}

export function timerTasks<Timer>(driver: Driver, api: Timers<Timer>): Record<string, Task> {
  return {
    overhead: (parameters) => afterCycles(parameters, (count) => overhead(driver, api, count)),
    steady: ({ count, cycles }) => steady(driver, api, count, cycles),
    memory: ({ count }) => memory(driver, api, count),
    reuse: ({ count, cycles }) => reuse(driver, api, count, cycles),
  };
}

export function timeoutsTask<Timer>(driver: Driver, api: Timeouts<Timer>): Task {
  return (parameters) => afterCycles(parameters, (count) => timeouts(driver, api, count));
}
