// What the core knows of the layers above it, which it may not import.
import type { Subject } from '../base/tracing.js';

/** A watcher, as far as the core drives it. */
export interface Dispatched extends Subject {
  _isActive(): boolean;
  _feed(revents: number): void;
  /** Returns what the callback did. */
  _invoke(revents: number, id: number): unknown;
  _release(): void;
  _stop(): void;
}

/** A timer, as far as its queue drives it. */
export interface Timer extends Dispatched {
  readonly _id: number;
  _place: number | null;
  _clearPending(): number;
  _onExpired(queue: object): void;
  _markDue(): void;
  _isDueIn(queue: object): boolean;
  _takeDue(): number;
}

/**
 * The class `Loop`, for the layers below it: a loop makes watchers, and a watcher tells its loop.
 * src/loop/loop.ts merges the members in.
 */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be merged into
export interface Loop {}
