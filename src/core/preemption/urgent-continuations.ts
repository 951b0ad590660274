import { executionAsyncId } from 'node:async_hooks';
import { afterThisTick } from '../../base/defer.js';
import { realTime } from '../../binding/clock.js';

/** Markers wait in the tick queue until a block of continuations is over, so a long chain would pile them up. */
const MAX_GENERATIONS_WITH_TICKS = 1024;

const resolved = Promise.resolve();

/**
 * Tells which ticks and continuations stem from urgent callbacks that ran between two continuations. If those led to
 * looks too, an urgent callback that does its work after an `await` could run again and again, and the block would
 * never end.
 *
 * Both of Node's queues are first in, first out. So whatever some code queues lies between a marker that was queued
 * just before that code and one queued just after it. Each such pair of markers queues the pair for the next generation.
 */
export class UrgentContinuations {
  private readonly onEnded: (seconds: number) => void;
  private openPairs = 0;
  private continuationCount = 0;
  private wasMarker = false;

  /** `onEnded` is told how long each generation took. */
  constructor(onEnded: (seconds: number) => void) {
    this.onEnded = onEnded;
  }

  get areRunning(): boolean {
    return this.openPairs > 0;
  }

  /** Call after each continuation. Returns true if it was only a marker. */
  countOne(): boolean {
    const { wasMarker } = this;
    this.wasMarker = false;
    this.continuationCount = (this.continuationCount + 1) | 0;
    return wasMarker;
  }

  /** Calls `action`, which runs urgent callbacks. */
  follow(action: () => void): void {
    const close = this.openGeneration(0);
    try {
      action();
    } finally {
      close(true);
    }
  }

  /** The result queues the closing markers, or with false makes the opening ones do nothing. */
  private openGeneration(generation: number): (hasRun: boolean) => void {
    const closers = [this.openPair(this.queueContinuation, () => this.continuationCount, generation)];
    // Each tick gets the next async id, so the ids of two markers tell whether one was queued between them.
    if (generation < MAX_GENERATIONS_WITH_TICKS)
      closers.unshift(this.openPair(afterThisTick, executionAsyncId, generation));
    return (hasRun) => {
      for (const close of closers) close(hasRun);
    };
  }

  private openPair(
    queue: (marker: () => void) => void,
    position: () => number,
    generation: number,
  ): (hasRun: boolean) => void {
    let isNeeded = true;
    let finish: () => void;
    queue(() => {
      if (!isNeeded) return;
      const [start, startTime] = [position(), realTime()];
      const closeNext = this.openGeneration(generation + 1);
      this.openPairs++;
      finish = () => {
        this.openPairs--;
        closeNext(((position() - start) | 0) > 1);
        this.onEnded(realTime() - startTime);
      };
    });
    return (hasRun) => {
      isNeeded = hasRun;
      if (hasRun) queue(() => finish());
    };
  }

  private readonly queueContinuation = (marker: () => void): void => {
    resolved.then(() => {
      marker();
      this.wasMarker = true;
    });
  };
}
