// The C API: what `node_ev_loop` of include/node_ev.h calls. Its name and argument are part of the binary interface.

import { codedError } from '../base/errors.js';
import { checkInteger, checkThis } from '../base/validate.js';
import { capi } from '../binding/capi.js';
import { Loop } from '../loop/loop.js';
import { servicesOf } from './services.js';
import { expireTogether } from './timer-order.js';

function cLoop(this: Loop, version: number): unknown {
  const core = checkThis(this, Loop)._core;
  if (checkInteger('version', version, 1, 2 ** 32 - 1) > capi.C_ABI_VERSION) {
    const versions = `version ${version} of the C API, and this node-ev has version ${capi.C_ABI_VERSION}`;
    throw codedError('ERR_EV_VERSION', `The addon needs a newer node-ev: it was built for ${versions}`);
  }
  const { loopId } = core.ensureOpen().channel;
  capi.openCWatchers(loopId, servicesOf(this));
  core.timers.expireWithC = (lowestLevel) => expireTogether(core, lowestLevel);
  return capi.cPointer(loopId);
}

export function provideCApi(): void {
  Object.defineProperty(Loop.prototype, '_cLoop', { value: cLoop, writable: true, configurable: true });
}
