import { addon } from '../binding/addon.js';
import type { Channel } from '../binding/channel.js';
import { LEVELS } from '../binding/layout.js';

/** A loop's core. */
interface Preempted {
  readonly channel: Channel;
  readonly isOpen: boolean;
  /** Makes pending what has come for the levels above `level`, without waiting. */
  lookAbove(level: number): void;
  dispatchAbove(level: number): void;
}

/** Lets events of a higher priority in between two callbacks of one iteration. */
export class Preemption {
  readonly interval: number;
  private readonly core: Preempted;
  /** Infinity outside the callbacks of a poll, so that none comes between two prepare watchers. */
  private nextLook = Number.POSITIVE_INFINITY;
  /** The highest level whose corked writes may be waiting. */
  private writingLevel = 0;

  constructor(core: Preempted, interval: number) {
    this.core = core;
    this.interval = interval;
  }

  /** Call after a poll. */
  begin(): void {
    this.nextLook = this.core.channel.monotonicNow + this.interval;
  }

  end(): void {
    this.nextLook = Number.POSITIVE_INFINITY;
    this.writingLevel = 0;
  }

  /** A socket of this level has a corked write. */
  noteWrite(level: number): void {
    if (level > this.writingLevel) this.writingLevel = level;
  }

  /** Call before a callback of `level`. Returns whether others have run. */
  offer(level: number): boolean {
    const { core } = this;
    const { channel } = core;
    if (!core.isOpen) return false;
    this.descendTo(level);
    if (level === LEVELS - 1 || channel.isSuspended) return false;
    channel.countFromClock();
    if (channel.timeBase < this.nextLook) return false;
    this.nextLook = channel.timeBase + this.interval;
    core.lookAbove(level);
    core.dispatchAbove(level);
    if (core.isOpen) this.descendTo(level);
    return true;
  }

  /** An urgent answer does not wait for the flood behind it. */
  private descendTo(level: number): void {
    const { channel } = this.core;
    if (level < this.writingLevel && channel.hasWrites) addon.flushWrites(channel.loopId);
    this.writingLevel = level;
  }
}
