// The model over this thread's default loop.
import { inspect } from 'node:util';
import type { ChildWatcher, TimerWatcher, Watcher } from 'node-ev';
import { checkThis } from '../../base/validate.js';
import { type Guard, nameOf, Watch } from '../guard.js';
import { loadEv } from '../lazy.js';
import type { Driver } from '../model.js';

function fire(watcher: Watcher): void {
  (watcher.data as Watch).fire();
}

/** The loop stops a watcher whose descriptor it finds closed. */
function fireIo(watcher: Watcher): void {
  if (watcher.active) fire(watcher);
  else (watcher.data as Watch).fireLast();
}

function fireExit(watcher: ChildWatcher): void {
  (watcher.data as Watch).fireExit(watcher.rpid, watcher.rstatus);
}

function reportingTo(watch: Watch, watcher: Watcher): Watcher {
  watcher.data = watch;
  return watcher;
}

function callData(watcher: Watcher): void {
  const callback = watcher.data as () => void;
  callback();
}

function describe(watcher: Watcher): string {
  if (watcher.callback !== callData) return inspect(watcher, { breakLength: Infinity });
  const { remaining, repeat, data } = watcher as TimerWatcher<() => void>;
  return `timer remaining=${remaining.toFixed(3)} interval=${repeat} ${nameOf(data)}`;
}

/** Nothing refers to it but the program, so one that is dropped costs next to nothing. */
class BareTimer implements Guard {
  declare private readonly watcher: Watcher;

  constructor(watcher: Watcher, callback: () => void) {
    this.watcher = watcher;
    watcher.data = callback;
  }

  static _isInstance(value: object): boolean {
    return value instanceof BareTimer && value.watcher !== undefined;
  }

  cancel(): void {
    checkThis(this, BARE_TIMER, 'Guard').watcher.stop();
  }

  [Symbol.dispose](): void {
    BareTimer.prototype.cancel.call(this);
  }

  [inspect.custom](): string {
    return `Guard <${this.watcher.active ? describe(this.watcher) : 'timer'}>`;
  }
}

const BARE_TIMER = BareTimer;

/** Throws `ERR_EV_PLATFORM` if the addon is absent. */
export function evDriver(): Driver {
  const { defaultLoop: loop, time, READ, WRITE, RUN_ONCE } = loadEv();
  return {
    name: 'ev',
    timer: (after, interval, watch) => reportingTo(watch, loop.timer(after, interval, fire)),
    bareTimer: (after, interval, callback) => new BareTimer(loop.timer(after, interval, callData), callback),
    io: (fd, poll, watch) => reportingTo(watch, loop.io(fd, poll === 'r' ? READ : WRITE, fireIo)),
    signal: (signal, watch) => reportingTo(watch, loop.signal(signal, fire)),
    child: (pid, watch) => reportingTo(watch, loop.child(pid, false, fireExit)),
    idle: (watch) => reportingTo(watch, loop.idle(fire)),
    now: () => loop.now(),
    time,
    nowUpdate: () => loop.nowUpdate(),
    poll: () => loop.run(RUN_ONCE),
    otherWatchers: () =>
      loop
        .watchers()
        .filter(({ data }) => !(data instanceof Watch))
        .map((watcher) => () => describe(watcher)),
  };
}
