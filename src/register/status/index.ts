/**
 * Reports on `node-ev/register`, and can turn it off. Loading this changes nothing, with or without the flag.
 *
 * @module node-ev/register/status
 */
import { findControl, type Status, unused } from '../control.js';

export type { Status };

/** Whether node-ev serves Node's sockets in this thread, and what it has done. */
export function status(): Status {
  return findControl()?.status() ?? unused('node-ev/register has not been loaded.');
}

/** Sends what is held, and holds nothing from then on, in this thread. */
export function turnOff(): void {
  findControl()?.turnOff();
}
