import { TIMER } from '../../base/constants.js';
import type { Channel } from '../../binding/channel.js';
import { FIRST_TIMERS_ID } from '../../binding/layout.js';
import type { SlotTable } from '../../binding/slots.js';
import { snap } from '../fake-time.js';
import type { Dispatched, Timer } from '../upper-layers.js';
import { ANY_DOUBLE, Deadline, LONG_AGO, NEVER } from './deadline.js';
import { TimerHeap } from './timer-heap.js';
import { TimerLists } from './timer-lists.js';

/** What a queue needs of its loop's core. */
export interface QueueHost {
  readonly channel: Channel;
  readonly slots: SlotTable<Dispatched>;
  changed(): void;
}

/**
 * The timers of one priority level. libev has a single timer for them all, set to the first deadline. While that timer
 * is pending, it holds the place of all expired timers in the pending list. So a timer needs no id and no native memory.
 *
 * A timer is in one of the lists, and its `_place` is then not negative, or in the heap. Times are on the channel's
 * `runningTime`.
 */
export class TimerQueue {
  /** The id of the libev timer. */
  readonly id: number;
  /** The deadline of the timer that was taken out last. */
  readonly taken = new Deadline();
  /** The time of the last poll that found expired timers. */
  pollTime = ANY_DOUBLE;
  /**
   * Timers before this time have expired. Each stays in the queue until its callback is next: taking them all out at
   * the poll is a second pass over them, which makes firing a timer 40% slower.
   */
  private expiredAt = LONG_AGO;
  private readonly host: QueueHost;
  private readonly channel: Channel;
  /** The deadline of the timer that is being added or moved. */
  private readonly deadline = new Deadline();
  private readonly heap = new TimerHeap();
  private readonly lists = new TimerLists(this.heap);
  /** No timer of the lists has expired before this time, and so those of the heap need no comparison with them. */
  private heapTurnEnd = LONG_AGO;
  /** What the libev timer is set to, which is never later than the first deadline. LONG_AGO while it is pending. */
  private libevTime = NEVER;

  constructor(host: QueueHost, level: number) {
    this.id = FIRST_TIMERS_ID + level;
    this.host = host;
    this.channel = host.channel;
  }

  list(): Timer[] {
    return [...this.lists.list(), ...this.heap.list()];
  }

  timeOf(timer: Timer): number {
    const place = timer._place as number;
    return place >= 0 ? this.lists.timeOf(place) : this.heap.deadlines.timeOf(~place);
  }

  hasExpired(timer: Timer): boolean {
    return this.expiredAt !== LONG_AGO && this.timeOf(timer) < this.expiredAt;
  }

  timeLeft(timer: Timer): number {
    return this.timeUntil(this.timeOf(timer));
  }

  timeUntil(time: number): number {
    const { channel } = this;
    const left = time - channel.timerTime();
    return channel.isFake ? snap(left) : left;
  }

  add(timer: Timer, delay: number): void {
    this.setDeadline(delay);
    this.lists.add(timer, this.deadline, delay);
  }

  /** `add` for a timer that is in the queue already. It goes to the heap, where a move to a later time costs one store. */
  move(timer: Timer, delay: number): void {
    this.setDeadline(delay);
    const place = timer._place as number;
    if (place < 0) this.heap.move(~place, this.deadline);
    else this.moveToHeap(timer, place);
  }

  private moveToHeap(timer: Timer, place: number): void {
    this.lists.remove(place, timer);
    this.heap.add(timer, this.deadline);
  }

  /** Puts back the timer that was taken out last. The libev timer is pending meanwhile, and so need not move. */
  repeat(timer: Timer, time: number, interval: number): void {
    this.deadline.time = this.channel.isFake ? Math.max(snap(time), this.expiredAt) : time;
    this.deadline.order = this.taken.order;
    this.lists.insert(timer, this.deadline, interval);
  }

  private setDeadline(delay: number): void {
    const { channel, deadline } = this;
    deadline.time = channel.timerTime() + delay;
    if (deadline.time < this.libevTime || deadline.time < this.expiredAt || channel.isFake) this.prepareForDeadline();
    deadline.order = channel.nextOrder();
  }

  /** What few deadlines need. It is apart, so that the rest stays small enough for V8 to inline. */
  private prepareForDeadline(): void {
    const { deadline } = this;
    const time = this.channel.isFake ? snap(deadline.time) : deadline.time;
    // Otherwise the new timer would count as expired, and fire without waiting for a poll.
    if (time < this.expiredAt) this.feedExpired();
    deadline.time = time;
    if (time < this.libevTime) this.setLibevTimer(deadline);
  }

  /** The libev timer stays set: the next timer is likely to be due later, and then needs no call of the addon. */
  remove(timer: Timer): void {
    const place = timer._place as number;
    if (place >= 0) this.lists.remove(place, timer);
    else this.heap.remove(~place, timer);
  }

  /** `remove`, which leaves `timeLeft` in the timer's `_place`. Returns false, and does nothing, if it has expired. */
  pause(timer: Timer): boolean {
    const { channel } = this;
    const place = timer._place as number;
    const now = channel.timerTime();
    const time = place >= 0 ? this.lists.timeOf(place) : this.heap.deadlines.timeOf(~place);
    if (time < this.expiredAt || channel.isFake) return false;
    if (place >= 0) this.lists.remove(place, timer);
    else this.heap.remove(~place, timer);
    timer._place = time - now;
    return true;
  }

  /** Call before a wait, so that the deadline of a stopped or postponed timer does not end it. */
  syncLibevTimer(): void {
    if (this.libevTime === LONG_AGO) return;
    this.lists.findFirst();
    const inHeap = this.heap.findFirst();
    const first = this.lists.first.time < inHeap.time ? this.lists.first : inHeap;
    if (first.time !== this.libevTime) this.setLibevTimer(first);
  }

  /** Call after a poll, with the loop's time as the time base. */
  expire(): void {
    const { slots } = this.host;
    const { passedTime } = this.channel;
    // Both are asked, because after a suspension libev may round the deadline differently.
    if (this.libevTime >= passedTime && !slots.isPending(this.id)) return;
    slots.enqueue(this.id, TIMER);
    this.libevTime = LONG_AGO;
    this.expiredAt = passedTime;
    this.endTurns();
    this.pollTime = this.channel.runningTime;
  }

  /** Turns all expired timers into ordinary pending watchers, keeping their order. `onFed` may read `taken`. */
  feedExpired(onFed?: (timer: Timer) => void): void {
    for (let timer = this.takeExpired(); timer !== null; timer = this.takeExpired()) {
      timer._keepExpiry(this);
      onFed?.(timer);
    }
    this.expiredAt = LONG_AGO;
    this.endTurns();
  }

  /** Call while the libev timer is pending. Returns the timer to fire next, or null after the last. */
  takeNext(): Timer | null {
    return this.takeExpired() ?? this.endExpiry();
  }

  /** Takes the libev timer off the pending list, and sets it to the next deadline. */
  private endExpiry(): null {
    this.expiredAt = LONG_AGO;
    this.endTurns();
    this.host.slots.dequeue(this.id);
    if (this.libevTime === LONG_AGO) this.libevTime = NEVER;
    this.syncLibevTimer();
    return null;
  }

  /** A list or the heap gives timers until another may have an earlier one. No new deadline is before `expiredAt`. */
  private takeExpired(): Timer | null {
    return this.lists.takeInTurn(this.taken) ?? this.takeExpiredFromAny();
  }

  private takeExpiredFromAny(): Timer | null {
    const { lists, heap, taken, expiredAt } = this;
    const inHeap = heap.findFirst();
    if (inHeap.time < this.heapTurnEnd) return heap.takeFirst(taken);
    lists.findFirst();
    const inLists = lists.first;
    if (inLists.isBefore(inHeap)) {
      lists.turnEnd = Math.min(lists.secondTime, inHeap.time, expiredAt);
      return inLists.time < expiredAt ? lists.takeFirst(taken) : null;
    }
    this.heapTurnEnd = Math.min(inLists.time, expiredAt);
    return inHeap.time < expiredAt ? heap.takeFirst(taken) : null;
  }

  private endTurns(): void {
    this.lists.turnEnd = this.heapTurnEnd = LONG_AGO;
  }

  private setLibevTimer({ time }: Deadline): void {
    const { host, channel } = this;
    if (time === NEVER) channel.stopTimer(this.id);
    else channel.startTimer(this.id, time);
    this.libevTime = time;
    host.changed();
  }
}
