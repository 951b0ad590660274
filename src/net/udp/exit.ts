// No loop runs once a thread exits. So the datagrams that still wait are sent from here, and their failures told.
import { realTime } from '../../binding/clock.js';
import { tellUntoldFailures } from './failures.js';

/** The outbox of a socket. */
export interface Sender {
  /** Sends all that there is room for. */
  sendAll(): void;
  /** Reports what is unsent as dropped. */
  dropUnsent(): void;
}

/** No event tells that a Unix peer has room, and its queue may hold as few as ten datagrams. */
const RETRY_MILLISECONDS = 0.2;

/** The senders that have a backlog. */
export const backlogged: Set<Sender> = new Set();

/** How long the exit may still wait, for all sockets and all `'exit'` listeners together. */
let secondsLeft = 1;

export function finishSending(): void {
  const end = realTime() + secondsLeft;
  for (const sender of backlogged) sender.sendAll();
  while (backlogged.size > 0 && realTime() < end) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
    for (const sender of backlogged) sender.sendAll();
  }
  secondsLeft = end - realTime();
  for (const sender of backlogged) sender.dropUnsent();
  tellUntoldFailures();
}
