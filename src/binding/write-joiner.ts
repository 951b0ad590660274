import { addon } from './addon.js';

/** Returned in place of an offset or an entry when a write is not held. */
export const NOT_HELD = -1;

/** What the kernel has not taken of a socket's held writes. */
export interface Leftover {
  fd: number;
  /** The negated errno, or 0 if the kernel only had no room for `bytes`. */
  errno: number;
  bytes: Buffer;
}

export interface HoldTotals {
  writes: number;
  sends: number;
  longestHold: number;
}

/** A socket's `entry` is its place in the queue. An entry from before the queue was last emptied is harmless. */
interface JoinerAddon {
  /** Call once in each thread, before the other functions. Node's loop calls `onLeftovers` when a send has left some. */
  openJoiner(buffer: ArrayBuffer, onLeftovers: () => void): void;
  /** Call for each small write. Returns where in the buffer to copy at most `size` bytes, if it is to be held. */
  reserveHold(fd: number, size: number): number;
  /** Holds the bytes that were copied. Returns twice the entry, plus 1 if they begin a new send. */
  hold(fd: number, entry: number, size: number): number;
  /** Returns false if there is a leftover. */
  flushHeldOf(fd: number, entry: number): boolean;
  flushHeld(): void;
  takeLeftover(): Leftover | null;
  holdTotals(): HoldTotals;
  interceptFatalSignals(): void;
  /** How many bytes have arrived and are unread. */
  countUnread(fd: number): number;
  /** How much of a socket's send buffer is free, as the kernel counts. */
  sendRoom(fd: number): number;
}

export const joinerAddon = addon as typeof addon & JoinerAddon;
