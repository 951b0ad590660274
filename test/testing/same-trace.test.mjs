// One seeded program gives the same trace on real and on fake time.
import ev from 'node-ev';
import net from 'node-ev/net';
import { fakeClock } from 'node-ev/testing';
import { expect, test } from 'vitest';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const SLOTS = 30;

/**
 * Each deadline has a slot of its own, so the real clock gives one order too unless it is late by a part of a slot.
 * The trace is null if it was.
 */
function start(loop, seed, slotSeconds) {
  let state = seed;
  const random = (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state >>> 8) % below;
  };
  const [near, far] = newSocketPair();
  const [taken, cancellers] = [new Set(), []];
  const result = { trace: [] };
  let origin;
  let present = 0;
  const delayTo = (slot) => origin.monotonic + slot * slotSeconds - loop.monotonicNow();
  const timeOf = (slot) => origin.wall + slot * slotSeconds;
  const isFree = (slot) => slot < SLOTS && !taken.has(slot);

  function fired(name, slot) {
    present = Math.floor(-delayTo(0) / slotSeconds + 0.1);
    if (-delayTo(slot) > 0.4 * slotSeconds) result.trace = null;
    result.trace?.push(`${name} of ${slot} at ${present}`);
    for (let i = 0; i < 3; i++) act();
  }

  const keys = loop.timeouts((slot) => fired('key', slot));
  const starters = [
    (slot) => loop.timer(delayTo(slot), 0, () => fired('timer', slot), { priority: random(5) - 2 }),
    (slot) => loop.timer(0, 0, (timer) => timer.stop() && fired('again', slot)).again(Math.max(delayTo(slot), 1e-9)),
    (slot) => loop.periodic(timeOf(slot), 0, null, () => fired('periodic', slot)),
    (slot) => {
      const nextTime = (_, now) => (now < timeOf(slot - 0.5) ? timeOf(slot) : 1e30);
      const periodic = loop.periodic(0, 0, nextTime, () => fired('reschedule', slot));
      if (periodic.at === 1e30) result.trace = null;
      return periodic;
    },
    (slot) => keys.set(slot, 0).set(slot, delayTo(slot)) && { stop: () => keys.delete(slot) },
    (slot) => loop.once(null, 0, Math.max(delayTo(slot), 0), () => fired('once', slot)),
    (slot) => loop.timer(delayTo(slot), 0, () => net.write(far, Buffer.of(slot))),
    (slot) => loop.timer(delayTo(slot), 0, () => loop.timer(0, 0, () => fired('zero', slot))),
    (slot) => {
      if (!isFree(slot + 2)) return undefined;
      taken.add(slot + 2);
      const slots = [slot, slot + 2];
      return loop.timer(delayTo(slot), 2 * slotSeconds, (timer) => {
        if (slots.length === 1) timer.stop();
        fired('repeat', slots.shift());
      });
    },
  ];

  function act() {
    const slot = present + 1 + random(8);
    if (random(12) === 0) cancellers[random(cancellers.length + 1)]?.stop();
    if (!isFree(slot)) return;
    taken.add(slot);
    cancellers.push(starters[random(starters.length)](slot));
  }

  const byte = Buffer.alloc(1);
  loop.io(near, ev.READ, () => net.read(near, byte) && fired('io', byte[0]));
  loop.timer(0, 0, () => {
    origin = { monotonic: loop.monotonicNow(), wall: loop.now() };
    for (let i = 0; i < 6; i++) act();
    loop.timer(delayTo(SLOTS), 0, () => {
      if (-delayTo(SLOTS) > 0.4 * slotSeconds) result.trace = null;
      loop.destroy();
    });
  });
  return result;
}

function realTrace(seed, slotSeconds = 0.003) {
  const loop = newLoop();
  const result = start(loop, seed, slotSeconds);
  loop.run();
  return result.trace ?? realTrace(seed, slotSeconds * 1.5);
}

const DRIVERS = {
  advance: (clock) => clock.advance(SLOTS * 3600),
  advanceAsync: (clock) => clock.advanceAsync(SLOTS * 3600),
  next(clock, loop) {
    while (!loop.destroyed) clock.next();
  },
  'auto, blocking': (_, loop) => loop.run(),
  'auto, attached': (_, loop) => new Promise((resolve) => loop.attach().cleanup(resolve)),
};

test.each([1, 2, 3, 4, 5, 6])('seed %d', async (seed) => {
  const expected = realTrace(seed);
  expect(expected.length).toBeGreaterThan(10);
  for (const [name, drive] of Object.entries(DRIVERS)) {
    const loop = newLoop();
    const clock = fakeClock({ loop, auto: name.startsWith('auto') });
    const result = start(loop, seed, 3600);
    await drive(clock, loop);
    expect(result.trace, name).toEqual(expected);
  }
});
