import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { BACKENDS, newLoop } from '../support/resources.mjs';

const EMBEDDABLE = BACKENDS.filter(([, flag]) => (flag & ev.embeddableBackends()) !== 0);
const [[, INNER]] = EMBEDDABLE;
/** libev's flag that does without an alarm. */
const NO_TIMERFD = 0x800000;

/** Each step is the only thing that can wake the outermost loop. */
function everyKind({ ev, net, loop, log, directory, input: { flags, depth = 1, isManual = false } }) {
  const loops = [loop];
  const sweep = isManual ? (w, revents) => revents === ev.EMBED && w.sweep() : null;
  while (loops.length <= depth) {
    const next = new ev.Loop(flags | ev.FLAG_NOENV);
    loops.at(-1).embed(next, sweep);
    loops.push(next);
  }
  const inner = loops.at(-1);
  const [reader, writer] = net.socketpair();
  const later = (action) => loop.timer(0.001, 0, action);
  const steps = [
    (done) => inner.timer(0.002, 0, done),
    (done) => inner.io(reader, ev.READ, done) && later(() => net.write(writer, Buffer.of(1))),
    (done) => later(() => inner.idle(done)),
    (done) => later(() => inner.periodic(0, 0.002, null, done)),
    (done) => {
      const { handle } = inner.async(done);
      later(() => ev.sendAsync(handle));
    },
    (done) => inner.signal('USR2', done) && later(() => process.kill(process.pid, 'SIGUSR2')),
    (done) => inner.stat(`${directory}/a`, 0.1, done) && later(() => require('node:fs').mkdirSync(`${directory}/a`)),
    (done) => later(() => inner.check(done, { start: false }).feedEvent(ev.CUSTOM)),
    (done) => inner.fork(done) && later(() => loop.loopFork()),
    (done) => inner.fork(done) && later(() => inner.loopFork()),
    (done) => inner.io(writer, ev.READ, done) && later(() => net.write(reader, Buffer.of(1))),
    () => loops.slice(1).map((each) => each.destroy()),
  ];
  const next = () =>
    steps.shift()((w, revents) => {
      log(revents);
      w.stop();
      next();
    });
  next();
}
const EVERY_EVENT = 'TIMER READ IDLE PERIODIC ASYNC SIGNAL STAT CUSTOM FORK FORK READ'
  .split(' ')
  .map((name) => ev[name]);
const ONE_THREAD = ['attached', 'blocking'];

describe.each(EMBEDDABLE)('with %s inside', (_name, flags) => {
  test('every kind of watcher fires', () => expectInEveryMode(everyKind, EVERY_EVENT, { input: { flags } }));

  test.each([
    ['swept by the callback', { flags, isManual: true }],
    ['three deep', { flags, depth: 3 }],
    ['three deep, with no timerfd', { flags: flags | NO_TIMERFD, depth: 3 }],
  ])('every kind of watcher fires, %s', (_how, input) =>
    expectInEveryMode(everyKind, EVERY_EVENT, { input, modes: ONE_THREAD }),
  );

  test.each([
    ['a timerfd', flags],
    ['no timerfd', flags | NO_TIMERFD],
  ])('quiet loops do not spin, nested and with two outer loops, with %s', (_how, input) =>
    expectInEveryMode(
      ({ ev, net, loop, log, input }) => {
        const [middle, inner, rival] = [0, 1, 2].map(() => new ev.Loop(input));
        loop.embed(middle);
        rival.attach().embed(middle);
        middle.embed(inner);
        inner.io(net.pipe()[0], ev.READ, null);
        inner.timer(0.001, 0, null);
        inner.timer(0.1, 0, () => {
          // A loop that spins makes thousands.
          log([loop, rival, middle, inner].map(({ iteration }) => iteration < 50 || iteration));
          for (const each of [rival, middle, inner]) each.destroy();
        });
      },
      [Array(4).fill(true)],
      { input, modes: ONE_THREAD },
    ),
  );

  test("a change from Node's callbacks or from a promise wakes an attached loop", async () => {
    const [outer, inner] = [newLoop().attach(), newLoop(flags)];
    outer.embed(inner);
    const events = [];
    for (const pause of [() => outer.wait({ timeout: 0 }), () => new Promise((resolve) => setTimeout(resolve, 2))]) {
      await pause();
      events.push(await inner.wait({ timeout: 0.001 }), await inner.wait({ timeout: 0 }));
    }
    expect(events).toEqual(Array(4).fill(ev.TIMER));
  });
});

test.each(BACKENDS)('every kind of watcher fires with %s outside', (_name, flag) =>
  expectInEveryMode(everyKind, EVERY_EVENT, {
    input: { flags: INNER },
    modes: ONE_THREAD,
    env: { LIBEV_FLAGS: `${flag}` },
  }),
);

test('a busy outer loop does not starve a timer that is collected', () =>
  expectInEveryMode(
    ({ ev, loop, log, input }) => {
      const inner = new ev.Loop(input);
      const idle = loop.idle(null);
      loop.embed(inner);
      inner.timeoutCollectInterval = 0.01;
      inner.timer(0, 0, () => {
        log(idle.stop().active);
        inner.destroy();
      });
    },
    [false],
    { input: INNER | NO_TIMERFD, modes: ONE_THREAD },
  ));

test('with a callback, the inner loop runs only when swept', () => {
  const [outer, inner] = [newLoop(), newLoop(INNER)];
  const events = [];
  const watcher = outer.embed(inner, (_w, revents) => events.push(revents));
  inner.timer(-1, 0, () => events.push('inner'));
  outer.run(ev.RUN_NOWAIT);
  expect(events).toEqual([ev.EMBED]);
  watcher.sweep();
  expect([events, outer.watchers()]).toEqual([[ev.EMBED, 'inner'], [watcher]]);
});

test('a stopped watcher, a replaced loop and a suspended loop are not swept', () => {
  const [outer, first, second] = [newLoop(), newLoop(INNER), newLoop(INNER)];
  const fired = [];
  const turn = () => {
    outer.run(ev.RUN_NOWAIT);
    return fired.splice(0);
  };
  first.idle(() => fired.push('first'));
  second.idle(() => fired.push('second'));
  const watcher = outer.embed(first);
  expect(turn()).toEqual(['first']);
  watcher.set(second);
  expect(turn()).toEqual(['second']);
  second.suspend();
  expect(turn()).toEqual([]);
  second.resume();
  expect(turn()).toEqual(['second']);
  watcher.stop();
  expect(turn()).toEqual([]);
});

test('destroying the inner loop stops the watcher with ERROR', () =>
  expectInEveryMode(
    ({ ev, loop, log, input }) => {
      const inner = new ev.Loop(input);
      loop.embed(inner, (w, revents) => log([revents, w.active]));
      loop.timer(0.001, 0, () => inner.destroy());
    },
    [[ev.ERROR, false]],
    { input: INNER },
  ));

test('an inner callback may destroy the outer loop, and the inner one goes on', () => {
  const [outer, inner] = [newLoop(), newLoop(INNER)];
  outer.embed(inner);
  inner.timer(-1, 0, () => outer.destroy());
  outer.run(ev.RUN_NOWAIT);
  let revents = 0;
  inner.once(null, 0, 0, (mask) => {
    revents = mask;
  });
  expect([outer.destroyed, inner.run(), revents]).toEqual([true, false, ev.TIMER]);
});

test("an inner error goes to the outer loop's onError, and no event is lost", () => {
  const [outer, inner] = [newLoop(), newLoop(INNER)];
  const watcher = outer.embed(inner);
  const errors = [];
  outer.onError = (error, w) => errors.push([error.message, w]);
  for (const after of [-2, -1]) {
    inner.timer(after, 0, () => {
      throw new Error(`${after}`);
    });
  }
  outer.run(ev.RUN_NOWAIT);
  outer.run(ev.RUN_NOWAIT);
  expect(errors).toEqual([
    ['-2', watcher],
    ['-1', watcher],
  ]);
});

test.skipIf(process.platform !== 'linux').each(EMBEDDABLE)(
  'a loop on %s still runs when the process is out of descriptors (needs prlimit)',
  async (_name, flags) => {
    const reports = await isolated(
      ({ ev, report, input }) => {
        const inner = new ev.Loop(input);
        ev.embed(inner);
        inner.timer(0.001, 0, () => report(inner.destroy() ?? 'fired'));
        require('node:assert').throws(() => {
          for (;;) require('node:fs').openSync('/dev/null');
        }, /EMFILE/);
      },
      { input: flags, wrapper: ['prlimit', '--nofile=64'] },
    );
    expect(reports).toEqual(['fired']);
  },
);

test('refuses a cycle and changes nothing', () => {
  const [a, b, c, other] = [0, 1, 2, 3].map(() => newLoop(INNER));
  a.embed(b);
  b.embed(c);
  const watcher = c.embed(other);
  for (const loop of [a, b, c]) {
    expect(() => c.embed(loop)).toThrow(outOfRange('otherLoop'));
    expect(() => c.embed(loop, null, { start: false }).start()).toThrow(outOfRange('otherLoop'));
    expect(() => watcher.set(loop)).toThrow(outOfRange('otherLoop'));
  }
  expect(c.watchers()).toEqual([watcher]);
});

test('refuses a chain of more than four loops, wherever it is joined', () => {
  for (const gap of [0, 1, 2, 3]) {
    const loops = [0, 1, 2, 3, 4].map(() => newLoop(INNER));
    for (const index of [0, 1, 2, 3]) if (index !== gap) loops[index].embed(loops[index + 1]);
    expect(() => loops[gap].embed(loops[gap + 1])).toThrow(expect.objectContaining({ code: 'ERR_EV_LIMIT' }));
  }
});

test('refuses what is no loop, a loop that cannot be embedded, and a destroyed one', () => {
  const [outer, destroyed] = [newLoop(), newLoop(INNER)];
  const watcher = outer.embed(destroyed, null, { start: false });
  destroyed.destroy();
  for (const value of [undefined, null, 1, {}, watcher])
    expect(() => outer.embed(value)).toThrow(wrongType('otherLoop'));
  expect(() => outer.embed(newLoop(ev.BACKEND_SELECT))).toThrow(outOfRange('otherLoop'));
  expect(() => outer.embed(newLoop(INNER), 'sweep')).toThrow(wrongType('callback'));
  for (const use of [() => outer.embed(destroyed), () => watcher.start(), () => watcher.sweep()]) {
    expect(use).toThrow(expect.objectContaining({ code: 'ERR_EV_DESTROYED' }));
  }
  expect(outer.watchers()).toEqual([]);
});
