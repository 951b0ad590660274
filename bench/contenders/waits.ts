// Variants: `node`; `ev`, attached; `again`, which pushes back by `again()`; `collect`, with Node's precision of 1 ms;
// `floor`, whose timers are bare objects that never fire.
// With `-context` after it, the program runs in an AsyncLocalStorage, and its timers carry the store.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { statSync, watch } from 'node:fs';
import * as promises from 'node:timers/promises';
import type { TimerWatcher } from 'node-ev';
import { runProgram, variant } from '../tasks/program.js';
import { type Waits, waitTasks } from '../tasks/waits.js';

const hasContext = variant.endsWith('-context');

const nodeWaits: Waits<NodeJS.Timeout> = {
  start: (milliseconds, callback) => setTimeout(callback, milliseconds),
  startTimeout: (milliseconds, callback) => setTimeout(callback, milliseconds),
  reset: (timer) => timer.refresh(),
  stop: (timer) => clearTimeout(timer),
  sleep: (milliseconds, signal) => promises.setTimeout(milliseconds, undefined, signal && { signal }),
  once: (milliseconds, callback) => setTimeout(callback, milliseconds),
  ticks: (milliseconds) => promises.setInterval(milliseconds),
  onSignal: (name, callback) => process.on(name, callback),
  onChange: (file, callback) => watch(file, () => callback(statSync(file).size)),
};

function evWaits(): Waits<TimerWatcher> {
  const ev: typeof import('node-ev') = require('node-ev');
  const usesAgain = variant === 'again';
  if (variant === 'collect') ev.defaultLoop.timeoutCollectInterval = 0.001;
  ev.defaultLoop.asyncContext = hasContext;
  return {
    start: (milliseconds, callback) => ev.timer(milliseconds / 1000, 0, callback),
    startTimeout: (milliseconds, callback) =>
      ev.timer(milliseconds / 1000, usesAgain ? milliseconds / 1000 : 0, callback),
    reset: (timer) => (usesAgain ? timer.again() : timer.refresh()),
    stop: (timer) => timer.stop(),
    sleep: (milliseconds, signal) => ev.wait({ timeout: milliseconds / 1000, signal }),
    once: (milliseconds, callback) => ev.once(null, 0, milliseconds / 1000, callback),
    ticks: (milliseconds) => ev.timer(milliseconds / 1000, milliseconds / 1000, null),
    onSignal: (name, callback) => ev.signal(name, callback),
    onChange: (file, callback) => ev.stat(file, 0, ({ attr }) => callback(attr?.size ?? 0)),
  };
}

interface BareTimer {
  time: number;
  readonly delay: number;
  readonly place: number;
  readonly callback: () => void;
  readonly context: AsyncResource | null;
}

/** The least that a timer costs which knows its remaining time after a stop: an object, and the clock for each call. */
function bareTimers(): Pick<Waits<BareTimer>, 'start' | 'startTimeout' | 'reset' | 'stop'> {
  const all: (BareTimer | null)[] = Array(1024).fill(null);
  const { bigint } = process.hrtime;
  const whole = new BigInt64Array(1);
  const halves = new Uint32Array(whole.buffer);
  const now = (): number => {
    whole[0] = bigint();
    return (halves[1] * 2 ** 32 + halves[0]) / 1e6;
  };
  let place = 0;
  const start = (delay: number, callback: () => void): BareTimer => {
    place = (place + 1) % all.length;
    const context = hasContext ? new AsyncResource('timer') : null;
    const timer = { time: now() + delay, delay, place, callback, context };
    all[place] = timer;
    return timer;
  };
  return {
    start,
    startTimeout: start,
    reset(timer) {
      timer.time = now() + timer.delay;
    },
    stop(timer) {
      all[timer.place] = null;
      timer.time -= now();
    },
  };
}

function start(): void {
  if (variant.startsWith('floor')) runProgram(waitTasks(bareTimers() as Waits<BareTimer>));
  else runProgram(variant.startsWith('node') ? waitTasks(nodeWaits) : waitTasks(evWaits()));
}

if (hasContext) new AsyncLocalStorage().run('a request', start);
else start();
