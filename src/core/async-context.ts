// `AsyncLocalStorage.enterWith` lasts until the end of the callback that Node made. One of those holds
// many of ours, so what each of them entered is taken back before the next.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { addon } from '../binding/addon.js';

export interface AsyncContext {
  /** The async resource that Node runs an attached loop in. */
  readonly turnScope: object;
  /** Calls `action` so that its callbacks see the caller's stores, and cannot change them. */
  isolate<T>(action: () => T): T;
  save(): unknown;
  restore(saved: unknown): void;
}

type Stores = Record<PropertyKey, unknown>;

/** Up to Node 22, a store is a property of the current async resource. Ours is a proxy, and so hears of each. */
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
    // In an 'exit' listener no callback of Node's is open, and ours would run the ticks at its end.
    if ((process as { _exiting?: boolean })._exiting) return action();
    return addon.callInScope(new Proxy(new AsyncResource('EVRUN') as unknown as Stores, this.recorder), action);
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

interface FrameClass {
  current(): unknown;
  set(frame: unknown): void;
}

/** From Node 24, all stores are one frame. Its class is reached through a resource that has captured one. */
function findFrameClass(): FrameClass | undefined {
  const capture = () => new AsyncLocalStorage().run(true, () => new AsyncResource('EVRUN'));
  const resource = new AsyncResource('EVRUN').runInAsyncScope(capture) as unknown as Stores;
  return Object.getOwnPropertySymbols(resource)
    .map((key) => resource[key]?.constructor as Partial<FrameClass> | undefined)
    .find((type): type is FrameClass => typeof type?.current === 'function' && typeof type.set === 'function');
}

function frameContext(Frame: FrameClass | undefined): AsyncContext {
  return {
    turnScope: {},
    isolate: (action) => action(),
    save: () => Frame?.current(),
    restore: (saved) => Frame?.set(saved),
  };
}

export const asyncContext: AsyncContext =
  '_enable' in AsyncLocalStorage.prototype ? new ResourceContext() : frameContext(findFrameClass());
