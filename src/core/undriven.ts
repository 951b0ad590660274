// A new loop does nothing until it is attached, run or embedded. This warns at exit of one that never was.
import { warnOnce } from '../base/warnings.js';

const undriven = new Set<WeakRef<{ readonly hasWork: boolean }>>();
const collected = new FinalizationRegistry<() => void>((cancel) => cancel());

function warnAtExit(code: number): void {
  // A failure has its own message, and is why the program never got to run the loop.
  if (code !== 0 || ![...undriven].some((each) => each.deref()?.hasWork)) return;
  const message = 'A loop has active watchers, but it never ran. Call its attach() or run(), or embed it in another.';
  warnOnce('ERR_EV_NEVER_RAN', message);
}

/** Returns a function that cancels the warning. */
export function warnIfNeverDriven(core: { readonly hasWork: boolean }): () => void {
  const reference = new WeakRef(core);
  const cancel = (): void => {
    collected.unregister(reference);
    if (undriven.delete(reference) && undriven.size === 0) process.off('exit', warnAtExit);
  };
  if (undriven.size === 0) process.on('exit', warnAtExit);
  undriven.add(reference);
  collected.register(core, cancel, reference);
  return cancel;
}
