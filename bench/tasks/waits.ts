// The ways in which async programs wait. Everything is started outside the loop's callbacks, and measured as CPU time.
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Numbers, Outcome } from '../harness/types.js';
import { cpuNanoseconds } from './meters.js';
import type { Task } from './program.js';
import type { Timeouts } from './timers.js';

export interface Waits<Timer> extends Omit<Timeouts<Timer>, 'countActive'> {
  sleep(milliseconds: number, signal?: AbortSignal): Promise<unknown>;
  once(milliseconds: number, callback: () => void): void;
  ticks(milliseconds: number): AsyncIterable<unknown>;
  onSignal(name: NodeJS.Signals, callback: () => void): void;
  /** Calls `callback` with the file's size after it has changed. */
  onChange(file: string, callback: (size: number) => void): void;
}

/** Makes a function that does about `count` operations and returns how many it did. */
type Workout = (parameters: Numbers) => (count: number) => Promise<number>;

const DEADLINE_MS = 5000;
const IDLE_TIMEOUT_MS = 60_000;
const PUSHES_PER_ITERATION = 200;
const WARM_UP_CYCLES = 4;

/** From 1 to 20. */
const sleepMs = (task: number, step: number): number => 1 + ((task * 7 + step * 13) % 20);

function neverFires(): never {
  throw new Error('A timeout has fired');
}

/** Shares `count` steps among `tasks` tasks that run at once. Each returns how many it took. */
async function inTasks(count: number, tasks: number, run: (task: number, steps: number) => Promise<number>) {
  const counts = await Promise.all(Array.from({ length: tasks }, (_, task) => run(task, Math.ceil(count / tasks))));
  return counts.reduce((sum, each) => sum + each, 0);
}

/** The operations that are in flight all end in Node's next iteration, as if their answers had come together. */
function operations(): () => Promise<unknown> {
  let answers: Promise<unknown> | null = null;
  return () => (answers ??= setImmediate().then(() => (answers = null)));
}

function workouts<Timer>(api: Waits<Timer>): Record<string, Workout> {
  const operation = operations();

  async function withDeadlines(_task: number, steps: number): Promise<number> {
    let step = 0;
    for (; step < steps; step++) {
      const deadline = api.start(DEADLINE_MS, neverFires);
      await operation();
      api.stop(deadline);
    }
    return step;
  }

  async function sleeper(task: number, steps: number, signal?: AbortSignal): Promise<number> {
    let step = 0;
    for (; step < steps; step++) await api.sleep(sleepMs(task, step), signal);
    return step;
  }

  function chain(task: number, steps: number): Promise<number> {
    return new Promise((resolve) => {
      let step = 0;
      const next = () => (step === steps ? resolve(step) : api.once(sleepMs(task, step++), next));
      next();
    });
  }

  async function ticker(_task: number, steps: number): Promise<number> {
    let step = 0;
    for await (const _ of api.ticks(10)) if (++step === steps) break;
    return step;
  }

  function pushSome(timers: Timer[], first: number): void {
    for (let i = first; i < first + PUSHES_PER_ITERATION; i++) api.reset(timers[(i * 7919) % timers.length]);
  }

  /** Each event causes the next. `listen` gets the function to call for each. */
  function relay(listen: (onEvent: () => void) => void, cause: () => void): (count: number) => Promise<number> {
    let onEvent = () => {};
    listen(() => onEvent());
    // Node's signal handlers do not hold the process open.
    setInterval(() => {}, IDLE_TIMEOUT_MS);
    return (count) =>
      new Promise((resolve) => {
        let events = 0;
        onEvent = () => (++events === count ? resolve(events) : cause());
        cause();
      });
  }

  const shared =
    (run: (task: number, steps: number) => Promise<number>): Workout =>
    ({ tasks }) =>
    (count) =>
      inTasks(count, tasks, run);

  return {
    deadline: shared(withDeadlines),
    sleep: shared(sleeper),
    abortable: shared((task, steps) => sleeper(task, steps, new AbortController().signal)),
    once: shared(chain),
    'for-await': shared(ticker),
    'push-back'({ tasks }) {
      const timers = Array.from({ length: tasks }, () => api.startTimeout(IDLE_TIMEOUT_MS, neverFires));
      return async (count) => {
        let pushes = 0;
        for (; pushes < count; pushes += PUSHES_PER_ITERATION) {
          pushSome(timers, pushes % tasks);
          await setImmediate();
        }
        return pushes;
      };
    },
    signal: () =>
      relay(
        (onEvent) => api.onSignal('SIGUSR2', onEvent),
        () => process.kill(process.pid, 'SIGUSR2'),
      ),
    stat() {
      const directory = mkdtempSync(path.join(tmpdir(), 'node-ev-bench-'));
      const file = path.join(directory, 'log');
      const fd = openSync(file, 'a');
      let written = 0;
      process.on('exit', () => {
        closeSync(fd);
        rmSync(directory, { recursive: true });
      });
      return relay(
        (onEvent) => api.onChange(file, (size) => size === written && onEvent()),
        () => (written += writeSync(fd, '.')),
      );
    },
  };
}

async function measure(workout: Workout, parameters: Numbers): Promise<Outcome> {
  const { count, warmup } = parameters;
  const run = workout(parameters);
  for (let cycle = 0; cycle < WARM_UP_CYCLES && warmup > 0; cycle++) await run(Math.ceil(warmup / WARM_UP_CYCLES));
  let done = 0;
  const cpu = await cpuNanoseconds(async () => (done = await run(count)));
  return { work: { done }, metrics: { cpu: cpu / done } };
}

export function waitTasks<Timer>(api: Waits<Timer>): Record<string, Task> {
  const entries = Object.entries(workouts(api));
  return Object.fromEntries(entries.map(([name, workout]) => [name, (parameters) => measure(workout, parameters)]));
}
