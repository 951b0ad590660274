import { EMBED, ERROR, NONE, READ } from '../base/constants.js';
import { addon } from '../binding/addon.js';
import { traits } from '../binding/slots.js';
import type { Core, Embedding } from '../core/core.js';
import { Task } from './helpers.js';
import { IoWatcher } from './io.js';
import type { Watcher } from './watcher.js';

/** How often a loop is swept that cannot be waited for, as when the process is out of descriptors. */
const BLIND_POLL_SECONDS = 0.01;
/** Two readings of one deadline differ by less than this. */
const DEADLINE_SLACK = 0.001;

/**
 * Waits in the outer loop for the inner one, as Node waits for an attached loop. libev's own embed
 * watcher would miss the inner loop's timers, and would call callbacks from inside libev.
 */
export class Bridge implements Embedding {
  readonly outer: Core;
  readonly inner: Core;
  private readonly watcher: Watcher;
  private readonly timer: Task;
  /** Does nothing. While it is pending, the outer loop cannot sleep without parking the inner one again. */
  private readonly nudge: Task;
  private io: IoWatcher | null = null;
  private generation: number;
  private isParked = false;

  constructor(watcher: Watcher, inner: Core) {
    this.watcher = watcher;
    this.outer = watcher._core;
    this.inner = inner;
    this.generation = inner.channel.waitGeneration;
    this.timer = new Task(this.outer, watcher, watcher.priority, () => this.onReady(NONE));
    this.nudge = new Task(this.outer, watcher, watcher.priority, null);
  }

  get level(): number {
    return traits.level(this.watcher._traits);
  }

  open(): void {
    this.outer.inners.push(this);
    this.inner.outers.push(this);
    this.inner.channel.isEmbedded = true;
    this.inner.noteDriven();
    this.outer.clock?.adopt(this.inner);
    this.outer.prepareWorkChanged();
  }

  close(): void {
    for (const list of [this.outer.inners, this.inner.outers]) {
      if (list.includes(this)) list.splice(list.indexOf(this), 1);
    }
    this.inner.channel.isEmbedded = this.inner.outers.length > 0;
    this.outer.prepareWorkChanged();
    this.stopWaiting();
    this.nudge.stop();
  }

  park(): void {
    // Parking its own inner loops changes the inner loop. With `isParked` false, that does not wake the outer one.
    this.isParked = false;
    if (this.inner.channel.isSuspended) this.stopWaiting();
    else this.sweepWithin(this.parkInner());
    this.isParked = true;
  }

  innerChanged(): void {
    if (!this.isParked) return;
    this.isParked = false;
    this.nudge.runNext();
  }

  fail(): void {
    this.watcher._feed(ERROR);
    this.watcher._expire();
  }

  /** Returns the seconds after which the inner loop needs a sweep even if its descriptor stays quiet. */
  private parkInner(): number {
    const { channel } = this.inner;
    this.inner.beforePoll();
    try {
      const delay = addon.park(channel.loopId);
      const wasRenewed = this.generation !== channel.waitGeneration;
      if (this.io === null || wasRenewed) this.watchDescriptor();
      // The descriptor is renewed by a fork, and then the inner loop's fork watchers are due.
      return wasRenewed ? 0 : delay;
    } catch (error) {
      if (!(error instanceof Error && 'syscall' in error)) throw error;
      this.unwatchDescriptor();
      return BLIND_POLL_SECONDS;
    }
  }

  private sweepWithin(delay: number): void {
    const { timer } = this;
    if (timer._isPending()) return;
    // The timer is left alone if it is early enough: a restart would wake every other loop that embeds the outer one.
    const latest = delay > 0 ? delay + DEADLINE_SLACK : 0;
    if (Number.isFinite(delay) && timer._isActive() && timer.remaining <= latest) return;
    timer._stop();
    // Negative, to be due whichever reading of the clock it counts from.
    if (Number.isFinite(delay)) timer.runIn(delay > 0 ? delay : -1);
  }

  private watchDescriptor(): void {
    const { waitFd, waitGeneration } = this.inner.channel;
    this.unwatchDescriptor();
    const onReady = (_io: Watcher, revents: number): void => this.onReady(revents);
    this.io = new IoWatcher(this.outer, waitFd, READ, onReady)._beginAsHelper(this.watcher).start();
    this.generation = waitGeneration;
  }

  private unwatchDescriptor(): void {
    this.io?._stop();
    this.io = null;
  }

  private stopWaiting(): void {
    this.unwatchDescriptor();
    this.timer._stop();
  }

  private onReady(revents: number): void {
    // The descriptor and the timer may both be ready; that is one event.
    this.io?._clearPending();
    this.timer._clearPending();
    if ((revents & ERROR) !== 0) this.fail();
    else if (this.watcher._callback !== null) this.watcher._feed(EMBED);
    else if (!this.inner.channel.isSuspended) this.outer.sweep(this.inner, this.level, 'embed watcher');
  }
}
