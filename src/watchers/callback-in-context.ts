import { AsyncResource } from 'node:async_hooks';

/** A watcher's callback together with the async context in which the watcher was made. */
export class CallbackInContext extends AsyncResource {
  declare callback: ((watcher: never, revents: number) => void) | null;

  constructor(callback: CallbackInContext['callback']) {
    super('EVWATCHER');
    this.callback = callback;
  }

  deliver(watcher: object, revents: number): unknown {
    const callback = this.callback as ((watcher: object, revents: number) => void) | null;
    return callback === null ? undefined : this.runInAsyncScope(callback, undefined, watcher, revents);
  }
}
