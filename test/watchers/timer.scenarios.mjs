// What timers do on every backend, blocking and attached. timer.test.mjs runs these.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import ev from 'node-ev';

const clock = () => Number(process.hrtime.bigint()) / 1e9;
const near = (actual, expected, tolerance) =>
  assert.ok(Math.abs(actual - expected) <= tolerance, `${actual} is not ${expected}`);
const DAY = 86400;

/** Starts a timer, and resolves with how long it took. */
async function timeOne({ loop, until }, after) {
  const start = clock();
  let elapsed;
  loop.timer(after, 0, () => {
    elapsed = clock() - start;
  });
  await until(() => elapsed !== undefined);
  return elapsed;
}

export default {
  async 'a one-shot timer fires once, already stopped'({ loop, until, staysAsleep }) {
    const seen = [];
    loop.timer(0.001, 0, (timer, revents) => seen.push([revents, timer.active, timer.remaining]));
    await until(() => seen.length > 0);
    await staysAsleep();
    assert.deepEqual(seen, [[ev.TIMER, false, 0]]);
  },

  async 'it is never early, though now() is stale'(context) {
    for (const after of [0, 0.00005, 0.0003, 0.0009, 0.001, 0.0011, 0.0025, 0.01]) {
      ev.sleep(0.002);
      const elapsed = await timeOne(context, after);
      assert.ok(elapsed >= after, `${after} took ${elapsed}`);
    }
  },

  async 'it is never early when a callback that ran before the poll starts it'({ loop, until }) {
    // A prepare watcher alone does not have an embedded loop swept.
    const prepare = (callback) => loop.prepare(callback) && loop.timer(-1, 0, null);
    const makers = [(callback) => loop.idle(callback).feedEvent(), prepare];
    for (const make of makers) {
      ev.sleep(0.01);
      const start = clock();
      let elapsed;
      make((watcher) => {
        watcher.stop();
        loop.timer(0.008, 0, () => {
          elapsed = clock() - start;
        });
      });
      await until(() => elapsed !== undefined);
      assert.ok(elapsed >= 0.008, `took ${elapsed}`);
    }
  },

  async 'a wait of less than a millisecond is neither early nor spent spinning'(context) {
    const WAITS = 10;
    const before = context.loop.iteration;
    for (let i = 0; i < WAITS; i++) {
      const elapsed = await timeOne(context, 0.0003);
      assert.ok(elapsed >= 0.0003, `took ${elapsed}`);
    }
    assert.ok(context.loop.iteration - before <= WAITS * 6, 'it spun');
  },

  async 'timers fire in the order of their deadlines'({ loop, until }) {
    const fired = [];
    const slots = Array.from({ length: 2000 }, (_, i) => (i * 7919) % 2000);
    loop.timer(0, 0, () => {
      for (const slot of slots) loop.timer(slot * 5e-6, 0, () => fired.push(slot));
    });
    await until(() => fired.length === slots.length);
    assert.deepEqual(fired, [...slots.keys()]);
  },

  async 'a repeating timer does not drift'({ loop, until }) {
    const interval = 0.004;
    const deadlines = [];
    const timer = loop.timer(interval, interval, () => {
      // libev gives up the rhythm only if it is a whole interval behind; then nothing remains.
      deadlines.push(timer.remaining > 0 ? loop.now() + timer.remaining : null);
      ev.sleep(0.001);
    });
    const gaps = () => deadlines.flatMap((at, i) => (at && deadlines[i - 1] ? [at - deadlines[i - 1]] : []));
    await until(() => gaps().length >= 8);
    // One gap may span a fresh reading of the wall clock.
    near(gaps().sort((a, b) => a - b)[4], interval, 2e-6);
  },

  async 'a timer beyond 24.8 days neither fires nor wakes the loop'({ loop, staysAsleep }) {
    const delays = [25 * DAY, 50 * DAY, 1e12, Number.MAX_VALUE];
    const timers = delays.map((after) => loop.timer(after, 0, () => assert.fail('fired')));
    await staysAsleep();
    for (const [i, timer] of timers.entries()) near(timer.remaining, delays[i], 60);
  },

  async 'a far timer alone lets the loop wait for something else'({ loop, until }) {
    const signal = loop.signal('SIGUSR2', () => signal.stop());
    const timer = loop.timer(Number.MAX_VALUE, 0, null);
    spawn('sh', ['-c', `sleep 0.02; kill -USR2 ${process.pid}`], { stdio: 'ignore' });
    await until(() => !signal.active);
    assert.ok(timer.active && loop.iteration <= 12, `${loop.iteration} iterations`);
  },

  async 'again pushes a timeout back, and brings one forward'({ loop, until }) {
    let firedAt;
    let pushedAt;
    let pushes = 0;
    const timeout = loop.timer(DAY, 0, () => {
      firedAt = loop.now();
      timeout.stop();
    });
    const push = (pusher) => {
      timeout.again(0.005);
      pushedAt = loop.now();
      if (++pushes === 10) pusher.stop();
    };
    loop.timer(0.001, 0.001, push, { priority: 1 });
    await until(() => firedAt !== undefined);
    assert.equal(pushes, 10);
    assert.ok(firedAt - pushedAt >= 0.005 - 1e-5);
  },

  async 'suspend takes its time out of the timers'({ loop, until }) {
    const start = clock();
    const timer = loop.timer(0.01, 0, null);
    loop.suspend();
    const { remaining } = timer;
    await new Promise((resolve) => setTimeout(resolve, 20));
    assert.deepEqual([timer.active, timer.remaining], [true, remaining]);
    loop.resume();
    await until(() => !timer.active);
    assert.ok(clock() - start >= 0.028);
  },
};
