// Node's streams go on through `process.nextTick`, and a blocking run has no ticks. Those of a handle would pile up,
// each holding it in memory. So a run that goes on for long takes them over, and only them.
import { AsyncResource } from 'node:async_hooks';
import { MINPRI } from '../../base/constants.js';
import { afterThisCall } from '../../base/defer.js';
import type { Subject } from '../../base/tracing.js';
import type { Core } from '../../core/core.js';
import { runStack } from '../../core/run-stack.js';
import { Task } from '../../watchers/helpers.js';

type Action = (...args: unknown[]) => void;
type Post = (action: () => void) => void;
type FindSubject = (value: unknown) => Subject | null;

interface Tick {
  readonly subject: Subject;
  readonly action: Action;
  readonly args: unknown[];
}

/** A tick's place in Node's queue. It is emptied if the loop takes the tick. */
interface Place {
  tick: Tick | null;
}

/** Programs count on a stream's events coming after a short run. A longer one stops waiting for Node. */
const MAX_WAIT_SECONDS = 1;
const MAX_LEFT_TO_NODE = 4096;

const tasks = new WeakMap<Core, Task>();
/** Null until the first handle is made. */
let findSubject: FindSubject | null = null;
/** The handle whose method is running, where the ticks of that do not name it. */
let acting: Subject | null = null;
/** `process.nextTick` as the latest run found it, and what stands in its place while a run blocks. */
let nodesNextTick = process.nextTick;
let nextTick = wrapped(nodesNextTick);

/** Who runs the ticks. It is Node again as soon as that has had a turn. */
let runner: 'node' | 'loop' = 'node';
let leftToNode: Place[] = [];
const deadlines = new Map<Core, Task>();

let arriving: Tick[] = [];
/** The next one last. */
let due: Tick[] = [];
let isTicking = false;

/** Returns false if it is no concern of the loop's. `post` gives an action to Node. */
function divert(subject: Subject | null, action: Action, args: unknown[], post: Post): boolean {
  const core = runStack.dispatching as Core | null;
  if (subject === null || core === null || !runStack.isBlocking || !core.isOpen || core.isDestroying) return false;
  const tick = { subject, action: core.keepsAsyncContext ? AsyncResource.bind(action, 'EVWATCHER') : action, args };
  if (runner === 'node') {
    leaveToNode(core, tick, post);
  } else {
    arriving.push(tick);
    taskOf(core).runLast();
  }
  return true;
}

function leaveToNode(core: Core, tick: Tick, post: Post): void {
  const place: Place = { tick };
  if (leftToNode.push(place) === 1) afterThisCall(onNodesTurn);
  post(() => {
    const left = place.tick;
    place.tick = null;
    left?.action(...left.args);
  });
  // Fake time may never pass.
  if (leftToNode.length === MAX_LEFT_TO_NODE || core.clock !== null) {
    takeOver(core);
  } else if (!deadlines.has(core)) {
    const expire = (): unknown => runStack.isBlocking && takeOver(core);
    deadlines.set(core, new Task(core, null, 0, expire).set(MAX_WAIT_SECONDS, 0).start());
  }
}

function takeOver(core: Core): void {
  runner = 'loop';
  for (const place of leftToNode) {
    if (place.tick !== null) arriving.push(place.tick);
    place.tick = null;
  }
  taskOf(core).runLast();
}

function onNodesTurn(): void {
  runner = 'node';
  leftToNode = [];
  for (const timer of deadlines.values()) timer._stop();
  deadlines.clear();
}

function taskOf(core: Core): Task {
  const task = tasks.get(core) ?? new Task(core, null, MINPRI, () => runTicks(core));
  tasks.set(core, task);
  return task;
}

/** As Node would if the loop were attached: after all other callbacks of the iteration. */
function runTicks(core: Core): void {
  const wasTicking = isTicking;
  isTicking = true;
  try {
    while (due.length + arriving.length > 0) {
      if (due.length === 0) [due, arriving] = [arriving.reverse(), due];
      const { subject, action, args } = due.pop() as Tick;
      core.dispatcher.call(
        taskOf(core),
        { _owner: subject, _entry: () => subject._entry() },
        () => void action(...args),
      );
    }
  } finally {
    isTicking = wasTicking;
    if (core.isOpen && due.length + arriving.length > 0) taskOf(core).runLast();
  }
}

/** Each wrapper keeps its own `post`: a program may wrap ours in turn, and the next run then wraps that. */
function wrapped(post: typeof process.nextTick): typeof process.nextTick {
  return function nextTick(action: Action, ...args: unknown[]): void {
    if (typeof action === 'function') {
      const find = findSubject as FindSubject;
      // Node passes the stream as one of the first two arguments, or in the first. By name, so that no getter of the
      // program's is run.
      const first = action.name === 'afterWriteTick' ? (args[0] as { stream?: unknown } | undefined)?.stream : args[0];
      if (divert(acting ?? find(first) ?? find(args[1]), action, args, post)) return;
    }
    post(action, ...args);
  };
}

function onBlocking(isBlocking: boolean): void {
  if (isBlocking) {
    if (process.nextTick !== nextTick && process.nextTick !== nodesNextTick) {
      nodesNextTick = process.nextTick;
      nextTick = wrapped(nodesNextTick);
    }
    Reflect.set(process, 'nextTick', nextTick);
    return;
  }
  if (process.nextTick === nextTick) process.nextTick = nodesNextTick;
  if (due.length + arriving.length === 0) return;
  for (const { action, args } of [...due.splice(0).reverse(), ...arriving.splice(0)]) nodesNextTick(action, ...args);
}

/** Call when a handle is made. `find` gives null for any other value. */
export function serveTicks(find: FindSubject): void {
  if (findSubject !== null) return;
  findSubject = find;
  runStack.onBlocking = onBlocking;
  if (runStack.isBlocking) onBlocking(true);
}

/** `afterThisCall` that does not wait for the end of a long run. */
export function soon(subject: Subject, action: () => void): void {
  if (!divert(subject, action, [], afterThisCall)) afterThisCall(action);
}

/** Whether the loop, not Node, is running a tick. */
export function isLoopsTick(): boolean {
  return isTicking;
}

/** Calls a method of a handle, so that all ticks which it queues count as the handle's. */
export function callOnHandle<Result>(method: (...args: never[]) => Result, handle: object, args: unknown[]): Result {
  const outer = acting;
  acting = findSubject?.(handle) ?? null;
  try {
    return Reflect.apply(method, handle, args);
  } finally {
    acting = outer;
  }
}
