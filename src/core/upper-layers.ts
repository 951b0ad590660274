// What the core knows of the layers above it, which it may not import.
import type { Subject } from '../base/tracing.js';

/** What may have a promise to reject when its loop is destroyed. */
export interface Waiting {
  _loopEnds?(): void;
}

/** A watcher, as far as the core drives it. */
export interface Dispatched extends Subject, Waiting {
  _isActive(): boolean;
  _feed(revents: number): void;
  /** Returns the callback's result. */
  _invoke(revents: number, id: number): unknown;
  _release(): void;
  _stop(): void;
}

/** A timer, as far as its queue drives it. */
export interface Timer extends Dispatched {
  readonly _id: number;
  _place: number | null;
  /** Call when its queue has taken it out and its callback is next. Returns its events. */
  _takeExpiry(queue: object): number;
  /** Call when its queue has taken it out ahead of its callback. */
  _keepExpiry(queue: object): void;
}

/**
 * The class `Loop`, for the layers below it: a loop makes watchers, and a watcher tells its loop.
 * src/loop/loop.ts merges the members in.
 */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be merged into
export interface Loop {}
