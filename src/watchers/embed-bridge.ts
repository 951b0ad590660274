import { addon } from '../binding/addon.js';
import { EMBED, ERROR, NONE, READ, RUN_NOWAIT } from '../constants.js';
import type { Core, Embedding } from '../loop/core.js';
import { HELPER_OPTIONS, hide, startHelper } from './extras.js';
import { IoWatcher } from './io.js';
import { Source } from './source.js';
import { TimerWatcher } from './timer.js';
import type { Watcher } from './watcher.js';

/**
 * Waits in the outer loop for the inner one, as Node waits for an attached loop. libev's own embed
 * watcher would miss the inner loop's timers, and would call callbacks from inside libev.
 */
export class Bridge implements Embedding {
  readonly outer: Core;
  readonly inner: Core;
  private readonly watcher: Watcher;
  private readonly timer: TimerWatcher;
  /** Being pending keeps the outer loop from sleeping before it has parked the inner one again. */
  private readonly nudge: Source;
  private io: IoWatcher | null = null;
  private generation = 0;
  private isParked = false;

  constructor(watcher: Watcher, inner: Core) {
    this.watcher = watcher;
    this.outer = watcher._core;
    this.inner = inner;
    this.timer = hide(new TimerWatcher(this.outer, 0, 0, () => this.onReady(NONE), HELPER_OPTIONS), watcher);
    this.nudge = new Source(this.outer, watcher, null, null);
    this.outer.inners.push(this);
    this.outer.channel.addPrepareWork(1);
    inner.outers.push(this);
  }

  close(): void {
    this.outer.inners.splice(this.outer.inners.indexOf(this), 1);
    this.outer.channel.addPrepareWork(-1);
    this.inner.outers.splice(this.inner.outers.indexOf(this), 1);
    this.stopWaiting();
    this.nudge._stop();
  }

  park(): void {
    const { inner, timer } = this;
    if (inner.channel.isSuspended) {
      this.stopWaiting();
    } else {
      inner.parkInners();
      const delay = addon.park(inner.channel.handle);
      if (this.io === null || this.generation !== inner.channel.waitGeneration) this.watchDescriptor();
      timer._stop();
      // Negative, to be due whichever reading of the clock it counts from.
      if (delay !== Number.POSITIVE_INFINITY) startHelper(timer.set(delay > 0 ? delay : -1, 0));
    }
    this.isParked = true;
  }

  innerChanged(): void {
    if (!this.isParked) return;
    this.isParked = false;
    this.nudge._feed(NONE);
  }

  innerDestroyed(): void {
    this.fail();
  }

  private watchDescriptor(): void {
    const { waitFd, waitGeneration } = this.inner.channel;
    this.io?._stop();
    this.io = new IoWatcher(this.outer, waitFd, READ, (_io, revents) => this.onReady(revents), HELPER_OPTIONS);
    this.generation = waitGeneration;
    startHelper(hide(this.io, this.watcher));
  }

  private stopWaiting(): void {
    this.io?._stop();
    this.io = null;
    this.timer._stop();
  }

  private onReady(revents: number): void {
    // The descriptor and the timer may both be ready; that is one event.
    this.io?._clearPending();
    this.timer._clearPending();
    if ((revents & ERROR) !== 0) this.fail();
    else if (this.watcher._callback !== null) this.watcher._feed(EMBED);
    else if (!this.inner.channel.isSuspended) this.inner.run(RUN_NOWAIT);
  }

  private fail(): void {
    this.watcher._feed(ERROR);
    this.watcher._expire();
  }
}
