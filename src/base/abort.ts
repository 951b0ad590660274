// Node's `addEventListener` searches all listeners of a signal, and warns of a leak at the eleventh. So a signal gets
// one listener from this package, however many things wait for it.
import { afterThisTick } from './defer.js';

export interface AbortListener {
  handleEvent(): void;
}

class SignalListeners extends Set<AbortListener> {
  handleEvent(): void {
    for (const listener of this) {
      try {
        listener.handleEvent();
      } catch (error) {
        // As with Node's own listeners, the error is uncaught, and the other listeners still run.
        afterThisTick(() => {
          throw error;
        });
      }
    }
  }
}

const listenersBySignal = new WeakMap<AbortSignal, SignalListeners>();

/** Does nothing if `listener` is there already, or there is no signal. */
export function addAbortListener(signal: AbortSignal | undefined, listener: AbortListener): void {
  if (signal === undefined) return;
  let listeners = listenersBySignal.get(signal);
  if (listeners === undefined) {
    listeners = new SignalListeners();
    listenersBySignal.set(signal, listeners);
  }
  if (listeners.size === 0) signal.addEventListener('abort', listeners);
  listeners.add(listener);
}

export function removeAbortListener(signal: AbortSignal | undefined, listener: AbortListener): void {
  if (signal === undefined) return;
  const listeners = listenersBySignal.get(signal);
  if (listeners?.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', listeners);
}
