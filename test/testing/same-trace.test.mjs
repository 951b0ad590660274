// One seeded program gives the same trace on the system's clock and on fake time.
import ev from 'node-ev';
import net from 'node-ev/net';
import { fakeClock } from 'node-ev/testing';
import { expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { withStoppableClock } from '../support/preload.mjs';
import { newLoop, newSocketPair } from '../support/resources.mjs';

const SLOTS = 30;

/** Gives the trace, which fills as the loop runs. Each deadline has a slot of its own, so there is one right order. */
function start({ ev, net, loop, pair: [near, far], seed, slots, slotSeconds }) {
  let state = seed;
  const random = (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state >>> 8) % below;
  };
  const [taken, cancellers] = [new Set(), []];
  const trace = [];
  let origin;
  let present = 0;
  const delayTo = (slot) => origin.monotonic + slot * slotSeconds - loop.monotonicNow();
  const timeOf = (slot) => origin.wall + slot * slotSeconds;
  const isFree = (slot) => slot < slots && !taken.has(slot);

  function fired(name, slot) {
    present = Math.floor(-delayTo(0) / slotSeconds + 0.1);
    trace.push(`${name} of ${slot} at ${present}`);
    for (let i = 0; i < 3; i++) act();
  }

  const keys = loop.timeouts((slot) => fired('key', slot));
  const starters = [
    (slot) => loop.timer(delayTo(slot), 0, () => fired('timer', slot), { priority: random(5) - 2 }),
    (slot) => loop.timer(0, 0, (timer) => timer.stop() && fired('again', slot)).again(Math.max(delayTo(slot), 1e-9)),
    (slot) => loop.periodic(timeOf(slot), 0, null, () => fired('periodic', slot)),
    (slot) => {
      const nextTime = (_, now) => (now < timeOf(slot - 0.5) ? timeOf(slot) : 1e30);
      return loop.periodic(0, 0, nextTime, () => fired('reschedule', slot));
    },
    (slot) => keys.set(slot, 0).set(slot, delayTo(slot)) && { stop: () => keys.delete(slot) },
    (slot) => loop.once(null, 0, Math.max(delayTo(slot), 0), () => fired('once', slot)),
    (slot) => loop.timer(delayTo(slot), 0, () => net.write(far, Buffer.of(slot))),
    (slot) => loop.timer(delayTo(slot), 0, () => loop.timer(0, 0, () => fired('zero', slot))),
    (slot) => {
      if (!isFree(slot + 2)) return undefined;
      taken.add(slot + 2);
      const due = [slot, slot + 2];
      return loop.timer(delayTo(slot), 2 * slotSeconds, (timer) => {
        if (due.length === 1) timer.stop();
        fired('repeat', due.shift());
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
    loop.timer(delayTo(slots), 0, () => loop.destroy());
  });
  return trace;
}

/** Moves the system's clock, as this process sees it, by a tenth of a slot at a time. So no event is ever late. */
function onSystemClock({ ev, net, report, input }, start) {
  let now = process.hrtime.bigint();
  process.env.CLOCK_STOPPED_AT = now;
  const loop = new ev.Loop();
  const trace = start({ ev, net, loop, pair: net.socketpair(), slotSeconds: 0.01, ...input });
  while (!loop.destroyed) {
    now += 1_000_000n;
    process.env.CLOCK_STOPPED_AT = now;
    loop.run(ev.RUN_NOWAIT);
  }
  report(trace);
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

test.for([1, 2, 3, 4, 5, 6])('seed %d', async (seed, context) => {
  const input = { seed, slots: SLOTS };
  const main = `(tools) => (${onSystemClock})(tools, ${start})`;
  const [expected] = await isolated(main, { input, env: withStoppableClock(context) });
  expect(expected.length).toBeGreaterThan(10);
  for (const [name, drive] of Object.entries(DRIVERS)) {
    const loop = newLoop();
    const clock = fakeClock({ loop, auto: name.startsWith('auto') });
    const trace = start({ ev, net, loop, pair: newSocketPair(), slotSeconds: 3600, ...input });
    await drive(clock, loop);
    expect(trace, name).toEqual(expected);
  }
});
