// The model over this thread's default loop.
import type { ChildWatcher, Watcher } from 'node-ev';
import { isTraced, type Watch } from '../guard.js';
import { loadEv } from '../lazy.js';
import type { Driver } from '../model.js';
import { bareTimers } from './ev-timer.js';

/** Also counts the running callback as a call of that watch. */
function watchOf(watcher: Watcher): Watch {
  const watch = watcher._owner as Watch;
  watcher._core.insight.calling(watch);
  return watch;
}

const fire = (watcher: Watcher): unknown => watchOf(watcher).fire();

/** The loop stops a watcher whose descriptor it finds closed. */
const fireIo = (watcher: Watcher): unknown => watchOf(watcher).fire(!watcher.active);

const fireExit = (watcher: ChildWatcher): unknown => watchOf(watcher).fireExit(watcher.rpid, watcher.rstatus);

function reportingTo(watch: Watch, watcher: Watcher): Watcher {
  if (watcher._trace !== undefined) watch._trace = watcher._trace;
  return watcher._workFor(watch);
}

/** Throws `ERR_EV_PLATFORM` if the addon is absent. */
export function evDriver(): Driver {
  const { defaultLoop: loop, time, READ, WRITE, RUN_ONCE } = loadEv();
  if (isTraced()) loop.trace = true;

  return {
    name: 'ev',
    loop,
    timer: (after, interval, watch) => reportingTo(watch, loop.timer(after, interval, fire)),
    bareTimer: bareTimers(),
    io: (fd, poll, watch) => reportingTo(watch, loop.io(fd, poll === 'r' ? READ : WRITE, fireIo)),
    signal: (signal, watch) => reportingTo(watch, loop.signal(signal, fire)),
    child: (pid, watch) => reportingTo(watch, loop.child(pid, false, fireExit)),
    idle: (watch) => reportingTo(watch, loop.idle(fire)),
    now: () => loop.now(),
    time,
    nowUpdate: () => loop.nowUpdate(),
    poll: () => loop.run(RUN_ONCE),
  };
}
