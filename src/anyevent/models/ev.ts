// The model over this thread's default loop.
import { inspect } from 'node:util';
import type { ChildWatcher, Watcher } from 'node-ev';
import { entryOf, type Subject, subjectOf } from '../../base/tracing.js';
import { isTraced, Watch } from '../guard.js';
import { loadEv } from '../lazy.js';
import type { Driver } from '../model.js';
import { bareTimers, describeWatcher } from './ev-timer.js';

/** Also counts the running callback as a call of that watch. */
function watchOf(watcher: Watcher): Watch {
  const watch = watcher._owner as Watch;
  watcher._core.insight.calling(watch);
  return watch;
}

const fire = (watcher: Watcher): unknown => watchOf(watcher).fire();

/** The loop stops a watcher whose descriptor it finds closed. */
const fireIo = (watcher: Watcher): unknown => (watcher.active ? fire(watcher) : watchOf(watcher).fireLast());

const fireExit = (watcher: ChildWatcher): unknown => watchOf(watcher).fireExit(watcher.rpid, watcher.rstatus);

function reportingTo(watch: Watch, watcher: Watcher): Watcher {
  if (watcher._trace !== undefined) watch._trace = watcher._trace;
  return watcher._workFor(watch);
}

/** Throws `ERR_EV_PLATFORM` if the addon is absent. */
export function evDriver(): Driver {
  const { defaultLoop: loop, time, Watcher, READ, WRITE, RUN_ONCE } = loadEv();
  if (isTraced()) loop.trace = true;

  function describe(subject: Subject): string {
    if (subject instanceof Watcher) return describeWatcher(subject);
    const { type, ...fields } = entryOf(subject);
    return `${type} ${inspect(fields, { breakLength: Infinity })}`;
  }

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
      [...new Set([...loop.watchers(), ...loop._core.insight.listHeld()].map(subjectOf))]
        .filter((subject): subject is Subject => subject !== null && !(subject instanceof Watch))
        .map((subject) => () => describe(subject)),
    setTracing(isOn) {
      loop.trace = isOn;
    },
    made: (subject) => loop._core.insight.made(subject),
    calling: (subject) => loop._core.insight.calling(subject),
    holdFakeTime: () => loop._core.clock?.hold(),
  };
}
