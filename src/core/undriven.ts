// A new loop does nothing until it is attached, run or embedded. This warns at exit of one that never was.
import { warnOnce } from '../base/warnings.js';

interface Undriven {
  countOwnWatchers(): number;
}

const undriven = new Set<Registration>();
const collected = new FinalizationRegistry<Registration>((registration) => forgetUndriven(registration));

export type Registration = WeakRef<Undriven>;

function warnAtExit(code: number): void {
  // A failure has its own message, and is why the program never got to run the loop.
  if (code !== 0 || ![...undriven].some((each) => each.deref()?.countOwnWatchers())) return;
  const message = 'A loop has active watchers, but it never ran. Call its attach() or run(), or embed it in another.';
  warnOnce('ERR_EV_NEVER_RAN', message);
}

export function noteUndriven(core: Undriven): Registration {
  const registration = new WeakRef(core);
  if (undriven.size === 0) process.on('exit', warnAtExit);
  undriven.add(registration);
  collected.register(core, registration, registration);
  return registration;
}

export function forgetUndriven(registration: Registration): void {
  collected.unregister(registration);
  if (undriven.delete(registration) && undriven.size === 0) process.off('exit', warnAtExit);
}
