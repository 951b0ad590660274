// Where node-ev/register leaves its controls, for node-ev/register/status and for other copies of itself.
import { EventEmitter } from 'node:events';

/** What `status()` tells, for the calling thread. */
export interface Status {
  /** Whether node-ev serves Node's sockets. */
  active: boolean;
  /** Why it does not, or `null`. */
  reason: string | null;
  /** Always false. */
  ioUring: boolean;
  /** How many sockets it has served so far, without those that it let go of unused, as for TLS. */
  sockets: number;
  /** How many it serves now. */
  liveSockets: number;
  /** All that was read from them while it served them. libuv does the reading. */
  bytesRead: number;
  /** All that was written to them while it served them, held or not. */
  bytesWritten: number;
  /** How many writes were held. */
  writes: number;
  /** How many system calls carried those. */
  sends: number;
  /** The longest that a write was held, in seconds. */
  longestHold: number;
}

export interface Control {
  status(): Status;
  turnOff(): void;
}

/** It is kept on a class of Node's, which is one for the thread even where a test runner replaces the globals. */
const KEY = Symbol.for('node-ev.register.control');

export function unused(reason: string | null): Status {
  const counts = { sockets: 0, liveSockets: 0, bytesRead: 0, bytesWritten: 0, writes: 0, sends: 0, longestHold: 0 };
  return { active: reason === null, reason, ioUring: false, ...counts };
}

export function findControl(): Control | undefined {
  return Reflect.get(EventEmitter, KEY);
}

export function publishControl(control: Control): Control {
  Reflect.defineProperty(EventEmitter, KEY, { value: control });
  return control;
}
