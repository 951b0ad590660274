import { LEVELS } from '../../binding/layout.js';
import type { Timer } from '../upper-layers.js';
import { type QueueHost, TimerQueue } from './timer-queue.js';

/** The timer queues of a loop, one for each priority level. */
export class Timers {
  /** By level. Each is made when it is first needed. */
  readonly queues: (TimerQueue | null)[] = Array(LEVELS).fill(null);
  /** Set by the C API. Replaces `expire` after a poll in which C timers have expired too. */
  expireWithC: ((lowestLevel: number) => void) | null = null;
  private readonly host: QueueHost;

  constructor(host: QueueHost) {
    this.host = host;
  }

  queue(level: number): TimerQueue {
    return this.queues[level] ?? this.addQueue(level);
  }

  /** A method of its own, so that `queue` stays small enough for V8 to inline. */
  private addQueue(level: number): TimerQueue {
    this.queues[level] = new TimerQueue(this.host, level);
    return this.queues[level];
  }

  list(): Timer[] {
    return this.queues.flatMap((queue) => queue?.list() ?? []);
  }

  /** Call after a poll, or after a look at the levels from `lowestLevel` up. */
  expire(lowestLevel: number): void {
    const { channel } = this.host;
    channel.countFromLoopTime();
    if (channel.haveCTimersExpired) this.expireWithC?.(lowestLevel);
    else for (let level = lowestLevel; level < LEVELS; level++) this.queues[level]?.expire();
  }

  syncLibevTimers(): void {
    for (let level = 0; level < LEVELS; level++) this.queues[level]?.syncLibevTimer();
  }
}
