// C timers expire in libev, and JavaScript's in their queue. This puts those of one iteration in one order.
import { capi } from '../binding/capi.js';
import { LEVELS } from '../binding/layout.js';
import type { Core } from '../core/core.js';

interface Expiry {
  id: number;
  time: number;
  order: number;
}

function expiriesOfC({ channel, slots }: Core): Expiry[][] {
  const levels: Expiry[][] = Array.from({ length: LEVELS }, () => []);
  for (const [id, time, order] of capi.takeExpiredTimers(channel.loopId)) {
    if (slots.isPending(id)) levels[slots.levelOf(id)].push({ id, time: time - channel.timeSuspended, order });
  }
  return levels;
}

/** Replaces `Timers.expire` when C timers have expired. */
export function expireTogether(core: Core, lowestLevel: number): void {
  const { slots } = core;
  for (const [level, expiries] of expiriesOfC(core).entries()) {
    if (level < lowestLevel) continue;
    const queue = core.timers.queues[level];
    queue?.expire();
    if (expiries.length === 0) continue;
    queue?.feedExpired((timer) => expiries.push({ id: timer._id, ...queue.taken }));

    // Empties the pending list as far as its last timer. The other events on the way are to run first.
    const timerIds = new Set(expiries.map(({ id }) => id));
    if (queue !== null && slots.isPending(queue.id)) timerIds.add(queue.id);
    const events = new Map<number, number>();
    const ahead: { id: number }[] = [];
    while (timerIds.size > 0) {
      const id = slots.nextPendingAt(level);
      if (id === queue?.id) queue.takeNext();
      else events.set(id, slots.dequeue(id));
      if (!timerIds.delete(id)) ahead.push({ id });
    }
    expiries.sort((a, b) => a.time - b.time || (a.order - b.order) | 0);
    for (const { id } of [...ahead, ...expiries].reverse()) slots.enqueue(id, events.get(id) as number);
  }
}
