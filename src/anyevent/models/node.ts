// The model over Node's own loop. It needs no addon.
import { signalNumbers } from '../../base/processes.js';
import { unsupported } from '../checks.js';
import { loadThreads } from '../lazy.js';
import { type Cancellable, type Driver, realTime, stoppable } from '../model.js';
import { watchChild } from './node-child.js';
import { watchDescriptor } from './node-io.js';
import { everyIteration, holdingProcess, NodeTimer } from './node-timers.js';

function watchSignal(signal: string | number, onSignal: () => void): Cancellable {
  if (!loadThreads().isMainThread) throw unsupported('node', 'watch signals in a worker thread');
  if (!(signal in signalNumbers())) throw unsupported('node', `watch signal ${signal}: Node has no name for it`);
  process.on(signal as NodeJS.Signals, onSignal);
  return holdingProcess(() => process.off(signal as NodeJS.Signals, onSignal));
}

export const nodeDriver: Driver = {
  name: 'node',
  timer: (after, interval, watch) => new NodeTimer(after, interval, watch),
  bareTimer: () => null,
  io: (fd, poll, watch) => stoppable(watchDescriptor(fd, poll, () => watch.fire())),
  signal: (signal, watch) => stoppable(watchSignal(signal, () => watch.fire())),
  child: (pid, watch) => stoppable(watchChild(pid, (...exit) => watch.fireExit(...exit))),
  idle: (watch) => stoppable(everyIteration(() => watch.fire())),
  now: realTime,
  time: realTime,
  nowUpdate() {},
  poll: null,
  otherWatchers: () => [],
};
