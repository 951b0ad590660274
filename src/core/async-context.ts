// `AsyncLocalStorage.enterWith` lasts until the end of the callback that Node made. One callback of Node's runs many of
// the loop's, so each one's changes are undone before the next.

import { AsyncResource } from 'node:async_hooks';
import { type FrameClass, findFrameClass, isExiting, keepsStoresOnResources } from '../base/node-internals.js';
import { addon } from '../binding/addon.js';

export interface AsyncContext {
  /** The async resource that Node runs an attached loop in. */
  readonly turnScope: object;
  /** Calls `action` so that its callbacks see the caller's stores, and cannot change them. */
  isolate<T>(action: () => T): T;
  /** Calls `action` so that its callbacks see no stores at all, and cannot change the caller's. */
  withoutStores(action: () => void): void;
  save(): unknown;
  restore(saved: unknown): void;
}

type Stores = Record<PropertyKey, unknown>;

/** For stores that are properties of the current async resource. Our resource is a proxy that records each change. */
class ResourceContext implements AsyncContext {
  private readonly changes: { stores: Stores; key: PropertyKey; earlier: unknown }[] = [];
  private readonly recorder: ProxyHandler<Stores> = {
    set: (stores, key, value) => {
      const isKnown = this.changes.some((change) => change.stores === stores && change.key === key);
      if (!isKnown) this.changes.push({ stores, key, earlier: stores[key] });
      return Reflect.set(stores, key, value);
    },
  };
  readonly turnScope: object = new Proxy({}, this.recorder);

  isolate<T>(action: () => T): T {
    const scope = new Proxy(new AsyncResource('EVRUN') as unknown as Stores, this.recorder);
    // In an 'exit' listener no callback scope of Node's is open, so closing ours would run the ticks.
    return isExiting() ? action() : addon.callInScope(scope, action);
  }

  withoutStores(action: () => void): void {
    if (isExiting()) action();
    else addon.callInScope(new Proxy({}, this.recorder), action);
  }

  save(): number {
    return this.changes.length;
  }

  restore(saved: number): void {
    if (this.changes.length > saved) this.undo(saved);
  }

  private undo(saved: number): void {
    for (const { stores, key, earlier } of this.changes.splice(saved)) stores[key] = earlier;
  }
}

function frameContext(Frame: FrameClass | undefined): AsyncContext {
  return {
    turnScope: {},
    isolate: (action) => action(),
    withoutStores(action) {
      const frame = Frame?.current();
      Frame?.set(undefined);
      try {
        action();
      } finally {
        Frame?.set(frame);
      }
    },
    save: () => Frame?.current(),
    restore: (saved) => Frame?.set(saved),
  };
}

export const asyncContext: AsyncContext = keepsStoresOnResources()
  ? new ResourceContext()
  : frameContext(findFrameClass());
