import { type Call, queueCall, type Settle } from '../callbacks.js';
import type { Wire } from './wire.js';

/** The callbacks that a handle's loop has yet to call, in order. A new priority waits for the calls of the old one. */
export class OwedCalls {
  readonly wire: Wire;
  count = 0;
  private priority = 0;

  constructor(wire: Wire) {
    this.wire = wire;
  }

  add<T>(callback: Settle<T>, error: Error | null, value: T | undefined): void {
    const { wire } = this;
    if (this.count++ === 0) this.priority = wire.priority;
    queueCall(wire.loop, new OwedCall(this, callback, error, value), this.priority);
  }
}

/** One object in place of closures, since there is one for each frame. */
class OwedCall<T> implements Call {
  next: Call | null = null;
  private readonly calls: OwedCalls;
  private readonly callback: Settle<T>;
  private readonly error: Error | null;
  private readonly value: T | undefined;

  constructor(calls: OwedCalls, callback: Settle<T>, error: Error | null, value: T | undefined) {
    this.calls = calls;
    this.callback = callback;
    this.error = error;
    this.value = value;
  }

  get subject(): Wire {
    return this.calls.wire;
  }

  make(): unknown {
    const { callback } = this;
    this.calls.count--;
    return callback(this.error, this.value);
  }
}
