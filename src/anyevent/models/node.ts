// The model over Node's own loop. It needs no addon.
import { constants } from 'node:os';
import { unsupported } from '../checks.js';
import { loadThreads } from '../lazy.js';
import type { Model } from '../model.js';
import { watchChild } from './node-child.js';
import { watchDescriptor } from './node-io.js';
import { everyIteration, holdingProcess, NodeTimer } from './node-timers.js';

export const nodeModel: Model = {
  timer: ({ after, interval, cb }) => new NodeTimer(after, interval, cb),
  io: ({ fd, poll, cb }) => watchDescriptor(fd, poll, cb),
  child: ({ pid, cb }) => watchChild(pid, cb),
  idle: ({ cb }) => everyIteration(cb),

  signal({ signal, cb }) {
    if (!loadThreads().isMainThread) throw unsupported('node', 'watch signals in a worker thread');
    if (!(signal in constants.signals)) throw unsupported('node', `watch signal ${signal}: Node has no name for it`);
    process.on(signal as NodeJS.Signals, cb);
    return holdingProcess(() => process.off(signal as NodeJS.Signals, cb));
  },
};
