// Publishes the controls of node-ev/register, so that node-ev/register/status and other copies can find them.
import { EventEmitter } from 'node:events';

/** What `status()` tells, for the calling thread. */
export interface Status {
  /** Whether node-ev serves Node's sockets. */
  active: boolean;
  /** Why node-ev does not serve them, or `null` if it does. */
  reason: string | null;
  /** Always false. */
  ioUring: boolean;
  /** How many sockets have been served so far. Those that were released unused, as to TLS, are not counted. */
  sockets: number;
  /** How many sockets are being served now. */
  liveSockets: number;
  /** The bytes read from sockets while they were served. libuv does the reading. */
  bytesRead: number;
  /** The bytes written to sockets while they were served, whether the writes were held or not. */
  bytesWritten: number;
  /** How many writes were held. */
  writes: number;
  /** How many system calls sent the held writes. */
  sends: number;
  /** The longest that a write was held, in seconds. */
  longestHold: number;
}

export interface Control {
  status(): Status;
  turnOff(): void;
}

/** The control is stored on `EventEmitter`, which the whole thread shares even if a test runner replaces globals. */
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
