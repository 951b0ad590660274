// Idle, prepare and check watchers.
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { BACKENDS, newLoop, newSocketPair } from '../support/resources.mjs';

/** `turn()` runs one iteration, and returns the events that `note` got in it. */
function recorder(flags) {
  const loop = newLoop(flags);
  const events = [];
  const turn = () => {
    loop.run(ev.RUN_NOWAIT);
    return events.splice(0);
  };
  return { loop, turn, note: (_watcher, revents) => events.push(revents) };
}

describe.each(BACKENDS)('on %s', (_name, flag) => {
  test('an iteration is prepare, check, then the events or else idle', () => {
    const { loop, turn, note } = recorder(flag);
    loop.idle(note);
    loop.check(note);
    loop.prepare(note);
    loop.timer(-1, 0, note);
    expect(turn()).toEqual([ev.PREPARE, ev.CHECK, ev.TIMER]);
    expect(turn()).toEqual([ev.PREPARE, ev.CHECK, ev.IDLE]);
  });

  test('an idle watcher yields only to events of its priority or a higher one', () => {
    const { loop, turn, note } = recorder(flag);
    const idle = loop.idle(note, { priority: 1 });
    loop.io(newSocketPair()[0], ev.WRITE, note);
    expect(turn()).toEqual([ev.IDLE, ev.WRITE]);
    idle.priority = 0;
    expect(turn()).toEqual([ev.WRITE]);
  });
});

test('what a prepare watcher starts counts in the same iteration', () => {
  const { loop, turn, note } = recorder();
  loop.prepare(() => loop.timer(-1, 0, note));
  expect(turn()).toEqual([ev.TIMER]);
});

test('a break in a prepare watcher ends the run before it polls', () => {
  const loop = newLoop();
  loop.prepare(() => loop.break());
  expect([loop.run(ev.RUN_NOWAIT), loop.iteration]).toEqual([true, 0]);
});

test('an idle watcher keeps the loop from sleeping', async () => {
  const reports = await isolated(({ ev, report }) => {
    const far = ev.timer(1000, 0, null);
    const spin = (idle) => {
      if (++idle.data < 100) return;
      report(idle.stop().data);
      far.stop();
    };
    ev.timer(0.002, 0, () => ev.idle(spin, { priority: ev.MINPRI, data: 0 }));
    ev.run();
  });
  expect(reports).toEqual([100]);
});

test('a loop that only idles still notices a send, and a descriptor that is watched later', () => {
  const loop = newLoop();
  const [, writable] = newSocketPair();
  const seen = [];
  const note = (name) => (watcher) => {
    seen.push(name);
    watcher.stop();
  };
  loop.idle(() => {}, { keepalive: false });
  for (const disturb of [() => {}, () => loop.loopFork()]) {
    disturb();
    loop.run(ev.RUN_NOWAIT);
    loop.async(note('async')).send();
    loop.run(ev.RUN_NOWAIT);
    loop.io(writable, ev.WRITE, note('io'));
    loop.run(ev.RUN_NOWAIT);
  }
  expect(seen).toEqual(['async', 'io', 'async', 'io']);
});
