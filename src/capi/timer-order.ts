// C timers expire in libev, and JavaScript's in their queue. This puts those of one iteration in one order.
import { TIMER } from '../base/constants.js';
import { capi } from '../binding/capi.js';
import { FIRST_TIMERS_ID, LEVELS } from '../binding/layout.js';
import type { Core } from '../core/core.js';
import type { Timer } from '../core/upper-layers.js';

interface Expiry {
  /** The id of a C timer. */
  timer: Timer | number;
  time: number;
  order: number;
}

function expiriesOfC({ channel, slots }: Core): Expiry[][] {
  const levels: Expiry[][] = Array.from({ length: LEVELS }, () => []);
  for (const [id, time, order] of capi.takeExpiredTimers(channel.loopId)) {
    if (slots.isPending(id)) levels[slots.levelOf(id)].push({ timer: id, time: time - channel.timeSuspended, order });
  }
  return levels;
}

/** Takes the place of `Core.expireTimers` when C timers have expired. */
export function expireTogether(core: Core, lowestLevel: number): void {
  const { slots } = core;
  for (const [level, expiries] of expiriesOfC(core).entries()) {
    if (level < lowestLevel) continue;
    const queue = core.timerQueues[level];
    const ids = new Set(expiries.map(({ timer }) => timer));
    queue?.expire();
    if (ids.size === 0) continue;
    // Those of an earlier poll, whose callbacks a nested run or a look has come ahead of.
    for (const [order, timer] of queue?.listDue().entries() ?? [])
      expiries.push({ timer, time: -Number.MAX_VALUE, order });
    queue?.settle((timer) => expiries.push({ timer, time: queue.takenTime, order: queue.takenOrder }));
    if (slots.isPending(FIRST_TIMERS_ID + level)) ids.add(FIRST_TIMERS_ID + level);

    const events = new Map(queue?.listDue().map((timer) => [timer, timer._takeDue()]));

    // They lie together in their list, behind the events that are to run first.
    const ahead: [number, number][] = [];
    while (ids.size > 0) {
      const id = slots.nextPendingAt(level);
      if (id === queue?.id) queue.dropDue();
      const revents = slots.isPending(id) ? slots.dequeue(id) : TIMER;
      if (!ids.delete(id)) ahead.push([id, revents]);
    }
    expiries.sort((a, b) => b.time - a.time || (b.order - a.order) | 0);
    for (const { timer } of expiries)
      typeof timer === 'number' ? slots.enqueue(timer, TIMER) : timer._feed(events.get(timer) ?? TIMER);
    for (const [id, revents] of ahead.reverse()) slots.enqueue(id, revents);
  }
}
