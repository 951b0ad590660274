// The ways to get urgent work through a flood. The variant names one of `REMEDIES`.
import { promiseHooks } from 'node:v8';
import { overloadTasks, type Remedy } from '../tasks/overload.js';
import { runProgram, variant } from '../tasks/program.js';

const PLAIN: Remedy = {
  startTimer(milliseconds, callback) {
    const timer = setTimeout(callback, Math.ceil(milliseconds));
    return () => clearTimeout(timer);
  },
  makeUrgent: (server) => server,
  gate: null,
  preempt() {},
};

/** The best that Node allows: `width` requests go on for each `setImmediate`, so that its iterations stay short. */
function gated(width: number): Remedy {
  const waiting: (() => void)[] = [];
  const open = () => {
    const admitted = waiting.splice(0, width);
    if (waiting.length > 0) setImmediate(open);
    for (const work of admitted) work();
  };
  return { ...PLAIN, gate: (work) => waiting.push(work) === 1 && setImmediate(open) };
}

function preempting(betweenPromises: boolean): Remedy {
  const ev: typeof import('node-ev') = require('node-ev');
  const { useLoop }: typeof import('node-ev/net') = require('node-ev/net');
  ev.defaultLoop.preemptInterval = 0.0005;
  ev.defaultLoop.preemptPromises = betweenPromises;
  return {
    startTimer(milliseconds, callback) {
      const timer = ev.timer(milliseconds / 1000, 0, callback, { priority: 2 });
      return () => timer.stop();
    },
    makeUrgent: (server) => useLoop(server, { priority: 2 }),
    gate: null,
    preempt: ev.preempt,
  };
}

/** The least that it can cost to get in between two promise continuations. */
function emptyHook(): Remedy {
  promiseHooks.onAfter(() => {});
  return PLAIN;
}

const REMEDIES: Record<string, () => Remedy> = {
  plain: () => PLAIN,
  'gate-1': () => gated(1),
  'gate-8': () => gated(8),
  callbacks: () => preempting(false),
  promises: () => preempting(true),
  hook: emptyHook,
};

runProgram(overloadTasks(REMEDIES[variant]()));
