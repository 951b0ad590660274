// Node's streams go on through `process.nextTick`, and no tick runs while a loop blocks. A handle would stall there, and
// its ticks would keep it in memory. So every tick of a handle is listed here as well as in Node's queue, and a long
// run takes them over.
//
// A tick is a handle's if Node's stream code queued it while working for that handle, with no function of the program's
// in between. `callAs` marks each way into that code and out of it, and replaces `process.nextTick` only while inside.
import { AsyncResource } from 'node:async_hooks';
import { afterThisCall, realProcess } from '../../base/defer.js';
import type { LoopEntry, Subject } from '../../base/tracing.js';
import { realTime } from '../../binding/clock.js';
import type { Core } from '../../core/core.js';
import { runStack } from '../../core/run-stack.js';
import { inBlockingRuns } from '../blocking-task.js';
import { type Listed, TickList } from './tick-list.js';
import type { Wire } from './wire.js';

type Action = (...args: never[]) => unknown;

/** Programs count on a stream's events coming after a short run. Past either limit, a run is long. */
export const LONG_RUN_SECONDS = 1;
const MOST_WAITING_TICKS = 4096;

const nodeProcess = realProcess();
/** The handle for which Node's stream code is running, or null while any other code is. */
let owner: Wire | null = null;
/** What `process.nextTick` was when the stream code was entered. */
let nextTick = nodeProcess.nextTick;

/** Who runs the ticks. It is Node again as soon as Node has had a turn. */
let runner: 'node' | 'loop' = 'node';
/** When the runs that have kept ticks waiting since Node's last turn become long, on the real clock. */
let deadline: number | null = null;
let isInLoopsTick = false;

/** The ticks that a run keeps waiting, the oldest first: those queued during it, and its loop's from before it. */
const blocked = new TickList<Tick>();
/** The other ticks. A run of one loop must not call the listeners of another loop's handles unasked. */
const unblocked = new TickList<Tick>();
/** The start of a run moves those here, so that many short runs do not each search them all. No list is empty. */
const unblockedByLoop = new Map<Core, TickList<Tick>>();

class Tick implements Subject, Listed<Tick> {
  list: TickList<Tick> | null = null;
  previous: Tick | null = null;
  next: Tick | null = null;
  readonly _owner: Wire;
  private readonly isStreamCode: boolean;
  private readonly action: Action;
  private readonly args: unknown[];

  constructor(handle: Wire, isStreamCode: boolean, action: Action, args: unknown[]) {
    this._owner = handle;
    this.isStreamCode = isStreamCode;
    this.action = handle._context === null ? action : AsyncResource.bind(action as () => void, 'EVWATCHER');
    this.args = args;
    (runStack.isBlocking ? blocked : unblocked).append(this);
  }

  _entry(): LoopEntry {
    return this._owner._entry();
  }

  /** Node and a loop may both come to a tick. The later of them finds nothing to do. */
  run(): void {
    const { list } = this;
    if (list === null) return;
    list.remove(this);
    if (list.size === 0 && list !== blocked && list !== unblocked) unblockedByLoop.delete(this._owner.loop._core);
    // A script that was terminated inside stream code has left its handle as the owner.
    setOwner(null);
    callAs(this.isStreamCode ? this._owner : null, this.action, undefined, this.args);
  }
}

function runTick(tick: Tick): void {
  tick.run();
}

function setOwner(handle: Wire | null): void {
  try {
    if (owner === null && handle !== null) {
      nextTick = nodeProcess.nextTick;
      nodeProcess.nextTick = queueOwnersTick;
    } else if (owner !== null && handle === null) {
      nodeProcess.nextTick = nextTick;
    }
  } catch {
    // The program has frozen `process`. Its handles work, but their ticks always wait for Node.
  }
  owner = handle;
}

/** Calls Node's stream code for `handle`. With null it calls any other code, whose ticks are no handle's. */
export function callAs<Result>(
  handle: Wire | null,
  method: (...args: never[]) => Result,
  self: unknown,
  args: unknown[],
): Result {
  const outer = owner;
  setOwner(handle);
  try {
    return Reflect.apply(method, self, args);
  } finally {
    setOwner(outer);
  }
}

function queueOwnersTick(action: Action, ...args: unknown[]): void {
  if (owner === null) nextTick(action, ...args);
  else callAs(null, queueStreamTick, undefined, [owner, action, args]);
}

function queueStreamTick(handle: Wire, action: Action, args: unknown[]): void {
  const tick = new Tick(handle, true, action, args);
  if (runner === 'node') nodeProcess.nextTick(runTick, tick);
  review();
}

/** Calls `action` as a microtask, or with the handle's ticks if a long run has taken those over. */
export function soon(handle: Wire, action: () => void): void {
  const tick = new Tick(handle, false, action, []);
  if (runner === 'node') afterThisCall(() => tick.run());
  review();
}

/** Whether the caller is Node's stream code, in a tick that a loop has taken over. */
export function isLoopsTick(): boolean {
  return isInLoopsTick && owner !== null;
}

function onNodesTurn(): void {
  const wereTakenOver = runner === 'loop';
  runner = 'node';
  deadline = null;
  if (!wereTakenOver) return;
  for (const ticks of [blocked, ...unblockedByLoop.values(), unblocked]) {
    for (let tick = ticks.first; tick !== null; tick = tick.next) nodeProcess.nextTick(runTick, tick);
  }
}

runStack.blockingListeners.push(() => {
  if (!runStack.isBlocking || unblocked.size + unblockedByLoop.size === 0) return;
  while (unblocked.first !== null) {
    const core = unblocked.first._owner.loop._core;
    const ticks = unblockedByLoop.get(core) ?? new TickList<Tick>();
    unblockedByLoop.set(core, ticks);
    ticks.append(unblocked.first);
  }
  for (const core of (runStack.blocking as Core).withInners()) {
    const ticks = unblockedByLoop.get(core);
    while (ticks?.first) blocked.append(ticks.first);
    unblockedByLoop.delete(core);
  }
});

const review = inBlockingRuns({
  isNeeded: () => blocked.size > 0,

  schedule(task, core) {
    if (deadline === null) afterThisCall(onNodesTurn);
    deadline ??= realTime() + LONG_RUN_SECONDS;
    // Fake time may never pass, so on a fake clock every run is long.
    if (blocked.size >= MOST_WAITING_TICKS || core.clock !== null) runner = 'loop';
    if (runner === 'loop') task.runNext();
    else if (!task.active) task.runIn(deadline - realTime());
  },

  run(task, core) {
    const wasInLoopsTick = isInLoopsTick;
    runner = 'loop';
    isInLoopsTick = true;
    try {
      while (blocked.first !== null) core.dispatcher.call(task, blocked.first, blocked.first.run);
    } finally {
      isInLoopsTick = wasInLoopsTick;
      // After an exception, the other ticks are still waiting.
      review();
    }
  },
});
