// The model over this thread's default loop.
import type { ChildWatcher, Watcher } from 'node-ev';
import { Watch } from '../guard.js';
import { loadEv } from '../lazy.js';
import type { Driver } from '../model.js';
import { bareTimers, describeWatcher } from './ev-timer.js';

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

/** Throws `ERR_EV_PLATFORM` if the addon is absent. */
export function evDriver(): Driver {
  const { defaultLoop: loop, time, READ, WRITE, RUN_ONCE } = loadEv();
  return {
    name: 'ev',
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
    otherWatchers: () =>
      loop
        .watchers()
        .filter(({ data }) => !(data instanceof Watch))
        .map((watcher) => () => describeWatcher(watcher)),
  };
}
