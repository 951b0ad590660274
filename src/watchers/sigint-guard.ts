// A `vm` call with `breakOnSigint`, as the REPL makes, ends by setting SIGINT to kill the process. Node adds its
// listeners again to repair that, which does nothing while libuv has a handle of ours. So our handler is
// put back at that moment, and by the addon before each wait.

import { afterThisCall } from '../base/defer.js';
import { addon } from '../binding/addon.js';

/** The same on every system. */
const SIGINT = 2;

let users = 0;

function onNewListener(event: string | symbol): void {
  if (event !== 'SIGINT') return;
  addon.reclaimSigint();
  // The REPL replaces the handler once more after the listeners are back.
  afterThisCall(() => addon.reclaimSigint());
}

/** Call after subscribing to a signal. For SIGINT, returns a function to call when the subscription ends. */
export function guardSigint(signum: number): (() => void) | null {
  if (signum !== SIGINT) return null;
  if (users++ === 0) process.on('newListener', onNewListener);
  return () => {
    if (--users === 0) process.off('newListener', onNewListener);
  };
}
