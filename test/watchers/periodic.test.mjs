import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import ev from 'node-ev';
import { describe, expect, test } from 'vitest';
import { isolated } from '../support/isolated.mjs';
import { expectInEveryMode, outOfRange, wrongType } from '../support/modes.mjs';
import { newDirectory, newLoop } from '../support/resources.mjs';

test('an absolute time fires once, not early, and a past one fires at once', () =>
  expectInEveryMode(
    ({ ev, loop, log }) => {
      const at = new Date(Date.now() + 10);
      loop.periodic(at, 0, null, (w, revents) => log(['date', revents, w.active, loop.now() >= at / 1000]));
      loop.periodic(1, 0, null, (w) => log(['past', w.at]));
      log(ev.PERIODIC);
    },
    [ev.PERIODIC, ['past', 1], ['date', ev.PERIODIC, false, true]],
  ));

test('an interval keeps to its grid', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      let count = 0;
      const watcher = loop.periodic(1 / 512, 1 / 256, null, (w) => {
        log([(w.at * 512) % 2, loop.now() >= due, w.at > loop.now()]);
        due = w.at;
        if (++count === 3) w.stop();
      });
      let due = watcher.at;
    },
    Array(3).fill([1, true, true]),
  ));

test('reschedule is asked at the start and before each callback', () =>
  expectInEveryMode(
    ({ loop, log }) => {
      let next = 0;
      let count = 0;
      const reschedule = (w, now) => {
        log(['reschedule', w.at === next, now === loop.now()]);
        next = now + 0.002;
        return next;
      };
      loop.periodic(0, 0, reschedule, (w) => {
        log(['callback', w.at === next]);
        if (++count === 2) w.stop();
      });
    },
    [
      ['reschedule', true, true],
      ['reschedule', true, true],
      ['callback', true],
      ['reschedule', true, true],
      ['callback', true],
    ],
  ));

test('set and again compute the next time afresh', () => {
  const loop = newLoop();
  let next = 4e9;
  const watcher = loop.periodic(3e9, 0, null, null);
  expect(watcher.at).toBe(3e9);
  expect(watcher.set(0, 0, () => new Date(next * 1000)).at).toBe(4e9);
  next = 5e9;
  expect(watcher.again().at).toBe(5e9);
  expect(watcher.stop().again().active).toBe(true);
  expect(watcher.set(0, 1e10).at).toBe(1e10);
  expect(loop.watchers()).toEqual([watcher]);
});

test('an interval finer than the clock does not trap the loop', () =>
  expectInEveryMode(({ loop, log }) => {
    for (const at of [-8.64e12, 0, 8.64e12]) {
      for (const interval of [Number.MIN_VALUE, 3e-7]) loop.periodic(at, interval, null, (w) => log(w.stop().active));
    }
  }, Array(6).fill(false)));

describe('a faulty reschedule', () => {
  const fail = () => {
    throw Object.assign(new Error('no next time'), { code: 'MINE' });
  };
  const FAULTS = [
    ['throws', fail, 'MINE'],
    ['returns nothing', () => {}, 'ERR_INVALID_ARG_TYPE'],
    ['returns a string', (_w, now) => `${now + 1}`, 'ERR_INVALID_ARG_TYPE'],
    ['returns NaN', () => Number.NaN, 'ERR_OUT_OF_RANGE'],
    ['returns an invalid Date', () => new Date(Number.NaN), 'ERR_OUT_OF_RANGE'],
    ['returns the past', (_w, now) => now - 1, 'ERR_OUT_OF_RANGE'],
    ['restarts its watcher', (w) => w.again(), 'ERR_EV_STATE'],
    ['stops and starts its watcher', (w) => w.stop().start(), 'ERR_EV_STATE'],
    ['changes its watcher', (w) => w.set(0, 1), 'ERR_EV_STATE'],
  ];

  test.each(FAULTS)('that %s at the start throws there', (_name, fault, code) => {
    const loop = newLoop();
    expect(() => loop.periodic(0, 0, fault, null)).toThrow(expect.objectContaining({ code }));
    expect(loop.watchers()).toEqual([]);
  });

  test.each(FAULTS)('that %s later stops its watcher alone', (_name, fault, code) => {
    const loop = newLoop();
    const errors = [];
    loop.onError = (error, w) => errors.push([error.code, w]);
    const other = loop.periodic(4e9, 0, null, null, { keepalive: false });
    const watcher = loop.periodic(0, 0, (w, now) => (w.active ? fault(w, now) : now), null);
    while (errors.length === 0 && watcher.active) loop.run(ev.RUN_ONCE);
    expect(errors).toEqual([[code, watcher]]);
    expect(loop.watchers()).toEqual([other]);
  });

  test('leaves run(), and the firing that was due still comes', () => {
    const loop = newLoop();
    let count = 0;
    const reschedule = (w, now) => (w.active ? fail() : now);
    loop.periodic(0, 0, reschedule, () => count++);
    expect(() => loop.run()).toThrow('no next time');
    expect([loop.run(), count]).toEqual([false, 1]);
  });

  test('may destroy the loop', () => {
    const loop = newLoop();
    const reschedule = (w, now) => {
      if (w.active) loop.destroy();
      return now;
    };
    const watcher = loop.periodic(0, 0, reschedule, null);
    expect([loop.run(), watcher.active]).toEqual([false, false]);
  });
});

test.each([
  [['1', 0, null], wrongType('at')],
  [[Number.NaN, 0, null], outOfRange('at')],
  [[Number.POSITIVE_INFINITY, 0, null], outOfRange('at')],
  [[new Date(Number.NaN), 0, null], outOfRange('at')],
  [[0, '1', null], wrongType('interval')],
  [[0, -1, null], outOfRange('interval')],
  [[0, 1e300, null], outOfRange('interval')],
  [[0, 0, 'daily'], wrongType('reschedule')],
  [[0, 0, () => 0], outOfRange('the result of reschedule')],
])('refuses %o and changes nothing', (args, error) => {
  const loop = newLoop();
  const watcher = loop.periodic(4e9, 0, null, null);
  expect(() => loop.periodic(...args, null)).toThrow(error);
  expect(() => watcher.set(...args)).toThrow(error);
  expect([watcher.at, loop.watchers()]).toEqual([4e9, [watcher]]);
});

test('with catchUp, an interval keeps to its grid and fires once for each time', () => {
  const loop = newLoop();
  const slots = [];
  const tick = (w) => slots.push(w.at * 512) === 5 && w.stop();
  loop.periodic(1 / 512, 1 / 256, null, tick, { catchUp: true });
  loop.run();
  expect(slots.map((slot) => slot % 2)).toEqual([1, 1, 1, 1, 1]);
  expect(new Set(slots).size).toBe(5);
});

test('with catchUp, what fell due while the loop was suspended fires once at resume', () => {
  const loop = newLoop();
  const watchers = [true, false].map((catchUp) => loop.periodic(0, 0.002, null, null, { catchUp }));
  loop.suspend();
  for (const watcher of watchers) watcher.clearPending();
  ev.sleep(0.01);
  loop.resume();
  expect(watchers.map((watcher) => watcher.clearPending())).toEqual([ev.PERIODIC, 0]);
});

const faketime = process.env.NODE_EV_SANITIZER
  ? null
  : spawnSync('faketime', ['-m', '-f', '+0', 'printenv', 'LD_PRELOAD'], { encoding: 'utf8' });

describe.skipIf(faketime?.status !== 0)(
  'with a wall clock that is set (needs faketime, which hangs under a sanitizer)',
  () => {
    /** The program sets its clock by putting an offset in seconds into the file `input.clock`. */
    function withFakeClock(offset, input, env) {
      const clock = path.join(newDirectory(), 'clock');
      fs.writeFileSync(clock, `${offset < 0 ? '' : '+'}${offset}`);
      return {
        input: { ...input, clock },
        env: {
          ...env,
          LD_PRELOAD: faketime.stdout.trim(),
          FAKETIME_TIMESTAMP_FILE: clock,
          FAKETIME_NO_CACHE: '1',
          FAKETIME_DONT_FAKE_MONOTONIC: '1',
        },
      };
    }

    function jump({ ev, report, input: { clock, seconds, isAttached, catchUp } }) {
      const fs = require('node:fs');
      const loop = isAttached ? ev.defaultLoop : new ev.Loop();
      const start = ev.time();
      const hours = (time) => Math.round((time - start) / 3600);
      const fired = [];
      const note = (name) => () => fired.push(name);
      const timer = loop.timer(3600, 0, note('timer'));
      const absolute = loop.periodic(start + 3600, 0, null, note('absolute'), { catchUp });
      const interval = loop.periodic(start - 600, 3600, null, note('interval'), { catchUp });
      const custom = loop.periodic(0, 0, (_w, now) => now + 3600, note('reschedule'), { catchUp });
      fs.writeFileSync(`${clock}.new`, seconds);
      fs.renameSync(`${clock}.new`, clock);
      // The kernel announces a real jump. A faked one is found when the loop next wakes.
      const look = () => {
        if (hours(loop.now()) === 0) return;
        const next = [absolute, interval, custom].map((w) => hours(w.at));
        report({ fired: fired.sort(), next, timerHours: Math.round(timer.remaining / 3600) });
        for (const watcher of loop.watchers()) watcher.stop();
      };
      loop.timer(0.01, 0.01, look, { priority: ev.MINPRI });
      if (!isAttached) loop.run();
    }

    test.each([
      ['forward', '+36000', false, { fired: ['absolute'], next: [1, 11, 11], timerHours: 1 }],
      ['back', '-36000', false, { fired: [], next: [1, -9, -9], timerHours: 1 }],
      [
        'forward, with catchUp',
        '+36000',
        true,
        { fired: ['absolute', 'interval', 'reschedule'], next: [1, 11, 11], timerHours: 1 },
      ],
      ['short of the due time, with catchUp', '+2400', true, { fired: [], next: [1, 1, 2], timerHours: 1 }],
      ['back, with catchUp', '-36000', true, { fired: [], next: [1, -9, -9], timerHours: 1 }],
    ])('periodics follow a jump %s, and timers do not', async (_name, seconds, catchUp, expected) => {
      const runs = [true, false].map((isAttached) =>
        isolated(jump, withFakeClock(0, { seconds, isAttached, catchUp })),
      );
      expect(await Promise.all(runs)).toEqual([[expected], [expected]]);
    });
  },
);

test('local midnight stays midnight when daylight saving begins and ends', async () => {
  const main = ({ ev, report }) => {
    const clock = require('node-ev/testing').fakeClock();
    const nextMidnight = (_w, now) => new Date(now * 1000).setHours(24, 0, 0, 0) / 1000;
    for (const eve of ['2031-03-29T12:00Z', '2031-10-25T12:00Z']) {
      clock.setTime(new Date(eve));
      ev.periodic(0, 0, nextMidnight, (w) => {
        report({ localHour: new Date(ev.now() * 1000).getHours(), hoursToNext: (w.at - ev.now()) / 3600 });
        w.stop();
      });
      clock.next();
    }
  };
  expect(await isolated(main, { env: { TZ: 'Europe/Berlin' } })).toEqual([
    { localHour: 0, hoursToNext: 23 },
    { localHour: 0, hoursToNext: 25 },
  ]);
});
