// The model over Node's own loop. It needs no addon.
import { signalNumbers } from '../../base/processes.js';
import { unsupported } from '../checks.js';
import type { Stoppable } from '../guard.js';
import { loadThreads } from '../lazy.js';
import { type Driver, realTime } from '../model.js';
import { listenTo } from '../shared-listeners.js';
import { watchChild } from './node-child.js';
import { watchDescriptor } from './node-io.js';
import { everyIteration, holdingProcess, NodeTimer } from './node-timers.js';

function watchSignal(signal: string | number, onSignal: () => void): Stoppable {
  if (!loadThreads().isMainThread) throw unsupported('node', 'watch signals in a worker thread');
  if (!(signal in signalNumbers())) throw unsupported('node', `watch signal ${signal}: Node has no name for it`);
  return holdingProcess(listenTo(process, String(signal), onSignal));
}

export const nodeDriver: Driver = {
  name: 'node',
  timer: (after, interval, watch) => new NodeTimer(after, interval, watch),
  io: (fd, poll, watch) => watchDescriptor(fd, poll, () => watch.fire()),
  signal: (signal, watch) => watchSignal(signal, () => watch.fire()),
  child: (pid, watch) => watchChild(pid, (...exit) => watch.fireExit(...exit)),
  idle: (watch) => everyIteration(() => watch.fire()),
  now: realTime,
  time: realTime,
  nowUpdate() {},
  poll: null,
};
