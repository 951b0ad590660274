import { timesAsFast } from '../harness/targets.js';
import type { Target, Workload } from '../harness/types.js';
import { formatCount } from '../report/tables.js';

const QUICK_TASKS = 4;
const QUICK_STEPS = 2;

interface Race {
  name: string;
  /** Default: the name. */
  task?: string;
  /** How many things wait at once, and how often each does. */
  size: [tasks: number, steps: number];
  describe(tasks: string): string;
  /** For each of our contenders, the multiple of Node's speed that is its target. */
  factors: Record<string, number>;
  /** Default: `node-waits`. */
  peer?: string;
  floor?: string;
  quickSize?: [tasks: number, steps: number];
}

function race({ name, task = name, size, describe, factors, peer = 'node-waits', floor, quickSize }: Race): Workload {
  const targets = Object.entries(factors).map(([each, factor]): Target => timesAsFast(factor, 'Node', [peer], [each]));
  return {
    name,
    contenders: [...Object.keys(factors), peer, ...(floor === undefined ? [] : [floor])],
    baseline: [peer],
    metrics: [{ name: 'cpu', unit: 'ns' }],
    targets,
    rounds: 5,
    turnSeconds: 0.9,
    plan({ isQuick }) {
      const [tasks, steps] = isQuick ? (quickSize ?? [Math.min(size[0], QUICK_TASKS), QUICK_STEPS]) : size;
      const count = tasks * steps;
      // After a shorter warm-up, much of the measured time is V8 compiling.
      const parameters = { tasks, count, warmup: isQuick ? 0 : count };
      return { description: describe(formatCount(tasks)), jobs: [{ task, parameters, work: { done: count } }] };
    },
  };
}

/** Each way to wait, against its counterpart in Node. */
export const WAITS: Workload[] = [
  race({
    name: 'deadline',
    size: [200, 7500],
    describe: (tasks) => `A 5 s deadline around each of ${tasks} operations in flight`,
    factors: { 'ev-waits': 1.2 },
    floor: 'floor-waits',
  }),
  race({
    name: 'deadline-lone',
    task: 'deadline',
    size: [1, 120_000],
    describe: () => 'A 5 s deadline around one operation at a time',
    factors: { 'ev-waits': 1 },
    floor: 'floor-waits',
  }),
  race({
    name: 'deadline-context',
    task: 'deadline',
    size: [200, 4500],
    describe: (tasks) => `A 5 s deadline around each of ${tasks} operations in flight, in an AsyncLocalStorage`,
    factors: { 'ev-waits-context': 0.9 },
    peer: 'node-waits-context',
    floor: 'floor-waits-context',
  }),
  race({
    name: 'push-back',
    size: [10_000, 300],
    quickSize: [200, 2],
    describe: (tasks) => `Pushing back one of ${tasks} idle timeouts`,
    factors: { 'ev-waits': 1.2, 'ev-waits-again': 1.2 },
    floor: 'floor-waits',
  }),
  race({
    name: 'sleep',
    size: [5000, 48],
    describe: (tasks) => `${tasks} tasks that await wait() for 1 to 20 ms, against timers/promises`,
    factors: { 'ev-waits': 0.7, 'ev-waits-collect': 1 },
  }),
  race({
    name: 'abortable',
    size: [5000, 24],
    describe: (tasks) => `${tasks} tasks that await wait() for 1 to 20 ms, each with an AbortSignal`,
    factors: { 'ev-waits': 1 },
  }),
  race({
    name: 'once',
    size: [5000, 36],
    describe: (tasks) => `${tasks} chains of once() for 1 to 20 ms, against setTimeout`,
    factors: { 'ev-waits': 0.7, 'ev-waits-collect': 1 },
  }),
  race({
    name: 'for-await',
    size: [5000, 36],
    describe: (tasks) => `${tasks} for await loops over 10 ms timers, against setInterval of timers/promises`,
    factors: { 'ev-waits': 1 },
  }),
  race({
    name: 'signal',
    size: [1, 45_000],
    describe: () => 'A signal that the process sends itself, against process.on',
    factors: { 'ev-waits': 1 },
  }),
  race({
    name: 'stat',
    size: [1, 12_000],
    describe: () => 'A write to a watched file, against fs.watch and statSync',
    factors: { 'ev-waits': 1 },
  }),
];
