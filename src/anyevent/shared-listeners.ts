// An emitter warns of a leak at its eleventh listener, and searches them all to remove one. So an event gets one
// listener from here, however many watchers wait for it.

interface Shared {
  readonly listeners: Set<() => void>;
  callAll(): void;
}

const byEmitter = new WeakMap<NodeJS.EventEmitter, Map<string, Shared>>();

function share(): Shared {
  const listeners = new Set<() => void>();
  return {
    listeners,
    callAll() {
      // A copy, since a listener that is added meanwhile has not waited for this event.
      for (const listener of [...listeners]) if (listeners.has(listener)) listener();
    },
  };
}

/** @internal Returns a function that removes `listener`. Calling it twice is harmless. */
export function listenTo(emitter: NodeJS.EventEmitter, event: string, listener: () => void): () => void {
  const events = byEmitter.get(emitter) ?? new Map<string, Shared>();
  const shared = events.get(event) ?? share();
  const { listeners, callAll } = shared;
  byEmitter.set(emitter, events.set(event, shared));
  // The program may have removed all listeners of the event.
  if (!emitter.listeners(event).includes(callAll)) emitter.on(event, callAll);
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) emitter.off(event, callAll);
  };
}
