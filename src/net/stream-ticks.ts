// Node's streams go on through `process.nextTick`, and a blocking run has no ticks. Those of a handle would pile up,
// each holding it in memory. So while a run blocks, `process.nextTick` gives them to the loop, and only them.
import { AsyncResource } from 'node:async_hooks';
import { Duplex } from 'node:stream';
import { MINPRI } from '../base/constants.js';
import { afterThisCall } from '../base/defer.js';
import type { Subject } from '../base/tracing.js';
import { asyncContext } from '../core/async-context.js';
import type { Core } from '../core/core.js';
import { runStack } from '../core/run-stack.js';
import { Helpers } from '../watchers/helpers.js';
import type { Watcher } from '../watchers/watcher.js';

type Action = (...args: unknown[]) => void;

interface Tick {
  readonly subject: Subject;
  readonly action: Action;
  readonly args: unknown[];
}

/** Each comes once, and a program may listen for it only after the run. */
const LAST_EVENTS: unknown[] = ['end', 'finish', 'error', 'close'];
const MAX_UNHEARD = 1024;

const tasks = new WeakMap<Core, Watcher>();
/** Null until the first handle is made. */
let subjectOfHandle: ((value: unknown) => Subject | null) | null = null;
let nodesNextTick = process.nextTick;
let arriving: Tick[] = [];
/** The next one last. */
let due: Tick[] = [];
let isTicking = false;
/** The handle whose method is running, where the ticks of that do not name it. */
let acting: Subject | null = null;
const unheard: (() => void)[] = [];

/** Returns false if Node is to run it. */
function divert(subject: Subject | null, action: Action, args: unknown[]): boolean {
  const core = runStack.dispatching as Core | null;
  if (subject === null || core === null || !runStack.isBlocking || !core.isOpen || core.isDestroying) return false;
  arriving.push({ subject, action: core.keepsAsyncContext ? AsyncResource.bind(action, 'EVWATCHER') : action, args });
  core.last ??= taskOf(core);
  return true;
}

function taskOf(core: Core): Watcher {
  const task = tasks.get(core) ?? new Helpers(core, null, MINPRI).addTask(() => runTicks(core));
  tasks.set(core, task);
  return task;
}

/** As Node would if the loop were attached: after all other callbacks of the iteration. */
function runTicks(core: Core): void {
  const context = asyncContext.save();
  const wasTicking = isTicking;
  isTicking = true;
  try {
    while (due.length + arriving.length > 0) {
      if (due.length === 0) [due, arriving] = [arriving.reverse(), due];
      const { subject, action, args } = due.pop() as Tick;
      core.insight.workingFor(subject);
      action(...args);
      core.insight.called();
      asyncContext.restore(context);
    }
  } finally {
    isTicking = wasTicking;
    if (core.isOpen) core.last = due.length + arriving.length > 0 ? taskOf(core) : null;
  }
}

/** Node passes the stream as one of the first two arguments, or in the first. */
function nextTick(action: Action, ...args: unknown[]): void {
  const find = subjectOfHandle as (value: unknown) => Subject | null;
  // By name, so that no getter of the program's is run.
  const inFirst = (): unknown =>
    action.name === 'afterWriteTick' && (args[0] as { stream?: unknown } | undefined)?.stream;
  if (
    typeof action !== 'function' ||
    !divert(acting ?? find(args[0]) ?? find(args[1]) ?? find(inFirst()), action, args)
  ) {
    nodesNextTick(action, ...args);
  }
}

function onBlocking(isBlocking: boolean): void {
  if (isBlocking) {
    if (process.nextTick !== nextTick) nodesNextTick = process.nextTick;
    Reflect.set(process, 'nextTick', nextTick);
    return;
  }
  if (process.nextTick === nextTick) process.nextTick = nodesNextTick;
  if (due.length + arriving.length === 0) return;
  for (const { action, args } of [...due.splice(0).reverse(), ...arriving.splice(0)]) nodesNextTick(action, ...args);
}

/** Call when a handle is made. `find` gives null for any other value. */
export function serveTicks(find: (value: unknown) => Subject | null): void {
  if (subjectOfHandle !== null) return;
  subjectOfHandle = find;
  runStack.onBlocking = onBlocking;
  if (runStack.isBlocking) onBlocking(true);
}

/** `afterThisCall` that does not wait for the end of a blocking run. */
export function soon(subject: Subject, action: () => void): void {
  if (!divert(subject, action, [])) afterThisCall(action);
}

/** If the loop's tick has a last event that nobody listens for, keeps it until the run has returned. Only the latest are kept. */
function keepIfUnheard(emitter: Duplex, name: string | symbol, args: unknown[]): boolean {
  if (!isTicking || !LAST_EVENTS.includes(name) || emitter.listenerCount(name) > 0) return false;
  if (unheard.length === 0) afterThisCall(emitUnheard);
  if (unheard.push(() => emitter.emit(name, ...args)) > MAX_UNHEARD) unheard.shift();
  return true;
}

function emitUnheard(): void {
  for (const emit of unheard.splice(0)) process.nextTick(emit);
}

function callActing(stream: Duplex, method: 'write' | 'end' | 'destroy', args: unknown[]): never {
  const outer = acting;
  acting = subjectOfHandle?.(stream) ?? null;
  try {
    return Reflect.apply(Duplex.prototype[method], stream, args) as never;
  } finally {
    acting = outer;
  }
}

/** The base of a handle, for its ticks. These are Node's own members, and only pass the call on. */
export class TickingDuplex extends Duplex {
  /** @internal */
  override emit(name: string | symbol, ...args: unknown[]): boolean {
    return !keepIfUnheard(this, name, args) && super.emit(name, ...args);
  }

  /** @internal One that is refused has a tick for its callback. */
  override write(chunk: unknown, encoding?: unknown, callback?: unknown): boolean {
    if (runStack.isBlocking && !this.writable) return callActing(this, 'write', [chunk, encoding, callback]);
    return super.write(chunk, encoding as BufferEncoding, callback as () => void);
  }

  /** @internal */
  override end(...args: unknown[]): this {
    return callActing(this, 'end', args);
  }

  /** @internal */
  override destroy(...args: unknown[]): this {
    return callActing(this, 'destroy', args);
  }
}
