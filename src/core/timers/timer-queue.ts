import { TIMER } from '../../base/constants.js';
import type { Channel } from '../../binding/channel.js';
import { FIRST_TIMERS_ID } from '../../binding/layout.js';
import type { SlotTable } from '../../binding/slots.js';
import { snap } from '../fake-time.js';
import type { Dispatched, Timer } from '../upper-layers.js';
import { TimerHeap } from './timer-heap.js';
import { Deadline, TimerRun } from './timer-run.js';

const NEVER = Number.POSITIVE_INFINITY;
const LONG_AGO = Number.NEGATIVE_INFINITY;
/** A run of no more entries gives way to a deadline that is out of order, or one far deadline would block it. */
const SHORT_RUN = 16;

/** A loop's core. */
interface Host {
  readonly channel: Channel;
  readonly slots: SlotTable<Dispatched>;
  changed(): void;
}

/**
 * The timers of one priority level. libev has one timer for them all, the alarm, which is set to the first deadline.
 * When that is pending, it stands in its list for all that have expired. So a timer needs no id, and no native memory.
 *
 * Deadlines of one delay are born sorted, and go in a plain queue, the run. The others go in a heap. A timer's `_place`
 * is its index in the run, or the complement of its key in the heap. Times are on the channel's `runningTime`.
 */
export class TimerQueue {
  /** That of the alarm. */
  readonly id: number;
  /** The deadline and the start order of the timer that was taken out last. */
  takenTime = 0.5;
  takenOrder = 0;
  /**
   * Timers before this time have expired. They are taken out only as their callbacks come, which saves a pass over
   * them, unless the program looks at one first: see `settle`.
   */
  expiredAt = LONG_AGO;
  /** The time of the poll at which the last ones expired. */
  pollTime = 0.5;
  private readonly host: Host;
  private readonly channel: Channel;
  /** Of the timer that is being added or moved. */
  private readonly deadline = new Deadline();
  private readonly run = new TimerRun();
  private readonly heap = new TimerHeap();
  /** Those that have been taken out ahead of their callbacks, the next one last. */
  private due: Timer[] = [];
  /** Never later than the first deadline. LONG_AGO while the alarm is pending. */
  private alarmTime = NEVER;

  constructor(host: Host, level: number) {
    this.id = FIRST_TIMERS_ID + level;
    this.host = host;
    this.channel = host.channel;
  }

  /** Those that are active or have expired. */
  list(): Timer[] {
    return [...this.run.list(), ...this.heap.list(), ...this.due];
  }

  countDue(): number {
    this.settle();
    return this.listDue().length;
  }

  timeOf(timer: Timer): number {
    const place = timer._place as number;
    return place >= 0 ? this.run.timeOf(place) : this.heap.timeOf(~place);
  }

  /** `delay` counts from the time base. */
  add(timer: Timer, delay: number): void {
    this.setDeadline(delay);
    this.insert(timer);
  }

  /** `add` for a timer that is here already. */
  move(timer: Timer, delay: number): void {
    this.setDeadline(delay);
    const place = timer._place as number;
    if (place < 0) {
      this.heap.move(~place, this.deadline);
    } else {
      this.run.remove(place, timer);
      this.insert(timer);
    }
  }

  /** Puts back the timer that was taken out last. The alarm is pending meanwhile. */
  repeat(timer: Timer, time: number): void {
    this.deadline.time = this.channel.isFake ? Math.max(snap(time), this.expiredAt) : time;
    this.deadline.order = this.takenOrder;
    this.insert(timer);
  }

  private setDeadline(delay: number): void {
    const { channel, deadline } = this;
    const time = channel.isFake ? snap(channel.runningTime + delay) : channel.runningTime + delay;
    if (time < this.expiredAt) this.settle();
    if (time < this.alarmTime) this.setAlarm(time);
    deadline.time = time;
    deadline.order = channel.nextOrder();
  }

  private insert(timer: Timer): void {
    const { run, heap, deadline } = this;
    if (run.append(timer, deadline)) return;
    heap.add(timer, deadline);
    if (run.length <= SHORT_RUN) run.drain((each, own) => heap.add(each, own));
  }

  remove(timer: Timer, place: number): void {
    const { run, heap } = this;
    if (place >= 0) run.remove(place, timer);
    else heap.remove(~place, timer);
    if (run.size + heap.size === 0) this.correctAlarm();
  }

  /** Call before a wait, so that nothing ends it but a deadline that still stands. */
  correctAlarm(): void {
    if (this.alarmTime === LONG_AGO) return;
    const time = Math.min(this.run.firstTime(), this.heap.firstTime());
    if (time !== this.alarmTime) this.setAlarm(time);
  }

  /** Call after a poll, with the loop's time as the time base. */
  expire(): void {
    const { slots } = this.host;
    const { passedTime } = this.channel;
    // After a suspension, libev may round otherwise.
    if (this.alarmTime >= passedTime && !slots.isPending(this.id)) return;
    slots.enqueue(this.id, TIMER);
    if (this.alarmTime !== NEVER && this.alarmTime !== LONG_AGO) slots.countAlarm(-1);
    this.alarmTime = LONG_AGO;
    this.expiredAt = passedTime;
    this.pollTime = this.channel.runningTime;
  }

  /**
   * Takes all expired timers out now, so that each tells its true state. They go behind those that were taken out
   * before. `onTaken` may look at `takenTime`.
   */
  settle(onTaken?: (timer: Timer) => void): void {
    const taken: Timer[] = [];
    for (let timer = this.takeExpired(); timer !== null; timer = this.takeExpired()) {
      taken.push(timer);
      onTaken?.(timer);
      timer._markDue();
      timer._onExpired(this);
    }
    if (taken.length > 0) this.due = taken.reverse().concat(this.due);
    this.expiredAt = LONG_AGO;
  }

  /** The timer whose callback is next, if that one is still in its place. */
  takeNextExpired(): Timer | null {
    if (this.due.length === 0) return this.takeExpired();
    // A later poll may have expired more, while these waited for their callbacks.
    if (this.expiredAt !== LONG_AGO) this.settle();
    return null;
  }

  /** Those that have been taken out, in the order of their callbacks. */
  listDue(): Timer[] {
    return [...new Set(this.due.filter((timer) => timer._isDueIn(this)).reverse())];
  }

  private takeExpired(): Timer | null {
    const { run, heap } = this;
    const time = run.firstTime();
    if (heap.size > 0 && heap.startsBefore(time, run.firstOrder)) return this.takeExpiredFromHeap();
    if (time >= this.expiredAt) return null;
    this.takenTime = time;
    this.takenOrder = run.firstOrder;
    return run.shift();
  }

  private takeExpiredFromHeap(): Timer | null {
    const { heap } = this;
    if (heap.deadlines.firstTime >= this.expiredAt) return null;
    this.takenTime = heap.deadlines.firstTime;
    this.takenOrder = heap.deadlines.firstOrder;
    return heap.shift();
  }

  /** The timer whose callback is next, once `takeNextExpired` gives none. After the last, the alarm is set anew. */
  takeDue(): Timer | null {
    for (let timer = this.due.pop(); timer !== undefined; timer = this.due.pop()) {
      if (timer._isDueIn(this)) return timer;
    }
    this.expiredAt = LONG_AGO;
    this.host.slots.dequeue(this.id);
    if (this.alarmTime === LONG_AGO) this.alarmTime = NEVER;
    this.correctAlarm();
    return null;
  }

  /** Drops the events of all that have expired. */
  dropDue(): void {
    this.settle();
    for (let timer = this.takeDue(); timer !== null; timer = this.takeDue()) timer._takeDue();
  }

  private setAlarm(time: number): void {
    const { host, channel } = this;
    if (time === NEVER) channel.stopTimer(this.id);
    else channel.startTimer(this.id, time);
    host.slots.countAlarm(Number(time !== NEVER) - Number(this.alarmTime !== NEVER));
    this.alarmTime = time;
    host.changed();
  }
}
