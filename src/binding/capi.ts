// The addon's functions for the C watchers of other addons.
import { addon, type LoopId } from './addon.js';

interface CApi {
  /** The newest version of the binary interface. */
  readonly C_ABI_VERSION: number;
  /** The addon calls the methods of `services`, and holds it until the loop is destroyed. Only the first call counts. */
  openCWatchers(loop: LoopId, services: object): void;
  /** An external value that holds a `struct ev_loop*`. */
  cPointer(loop: LoopId): unknown;
  reserveIds(loop: LoopId, ids: Uint32Array): void;
  /** Calls back the C watcher `id`, and then those that are next in line. Returns how many ran. */
  invokeC(loop: LoopId, id: number, revents: number): number;
  /** The C watchers that hold the loop open. `setting` is an io watcher's descriptor, or a timer's remaining seconds. */
  listHoldingCWatchers(loop: LoopId): [type: number, setting: number][];
  /** The C timers that have expired since the last call. */
  takeExpiredTimers(loop: LoopId): [id: number, deadline: number, order: number][];
  /** Makes the C watcher `id` pending. False if `id` is no longer an active watcher of this type. */
  relayToC(loop: LoopId, id: number, type: number, pid: number, status: number): boolean;
}

export const capi = addon as unknown as CApi;
