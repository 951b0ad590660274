import { condvar } from 'node-ev/anyevent';
import { describe, expect, test } from 'vitest';
import { BLOCKING_MODELS, onModel } from './support.mjs';

describe('without the loop', () => {
  test('send works unbound, before or after await, and a later one replaces the value', async () => {
    const cv = condvar();
    const { send } = cv;
    const early = cv.then((value) => value);
    expect(cv.ready).toBe(false);
    send(1);
    expect([cv.ready, cv.recv(), await cv]).toEqual([true, 1, 1]);
    send(2);
    expect([await early, cv.recv(), await cv]).toEqual([1, 2, 2]);
  });

  test.each([new Error('bad'), undefined])('croak(%s) lasts, and rejects only those who wait', async (error) => {
    const cv = condvar();
    const early = cv.catch((reason) => [reason]);
    cv.croak(error);
    cv.send(1);
    let thrown;
    try {
      cv.recv();
    } catch (reason) {
      thrown = [reason];
    }
    expect([thrown, await early]).toEqual([[error], [error]]);
    await expect(cv.finally(() => {})).rejects.toBe(error);
  });

  test('cb is called once, at once if the condvar is ready', () => {
    const seen = [];
    const cb = (self) => seen.push(self.recv());
    const cv = condvar({ cb });
    expect(cv.cb).toBe(cb);
    cv.send('a');
    cv.send('b');
    expect([seen, cv.cb]).toEqual([['a'], null]);
    cv.cb = cb;
    expect(seen).toEqual(['a', 'b']);
  });

  test('a cb that throws reaches the sender, and those who await still get the value', async () => {
    const cv = condvar({ cb: () => JSON.parse('') });
    const waiting = cv.then();
    expect(() => cv.send(7)).toThrow(SyntaxError);
    expect(await waiting).toBe(7);
  });

  test('the last end sends, or calls what begin was given last', () => {
    const plain = condvar();
    plain.begin();
    plain.begin();
    plain.end();
    expect(plain.ready).toBe(false);
    plain.end();
    expect([plain.ready, plain.recv()]).toEqual([true, undefined]);
    expect(plain.end).toThrow(expect.objectContaining({ code: 'ERR_EV_STATE' }));

    const cv = condvar();
    cv.begin((self) => self.send('first'));
    cv.begin((self) => self.send('second'));
    cv.begin();
    expect(() => cv.begin(1)).toThrow(TypeError);
    for (let i = 0; i < 3; i++) cv.end();
    expect(cv.recv()).toBe('second');
  });

  test('recv taken off its condvar says so', () => {
    const { recv } = condvar();
    expect(recv).toThrow(expect.objectContaining({ code: 'ERR_INVALID_THIS' }));
  });
});

describe.each(BLOCKING_MODELS)('a blocking recv on the %s model', (model) => {
  test('runs watchers and postponed callbacks but not Node, also from within a callback', async () => {
    const seen = await onModel(model, async ({ ae }) => {
      const seen = [];
      const wait = (value) => {
        const cv = ae.condvar();
        ae.timer({ after: 0.002, cb: () => ae.postpone(() => cv.send(value)) });
        seen.push(cv.recv());
      };
      process.nextTick(() => seen.push('tick'));
      wait('top');
      await new Promise((resolve) => {
        ae.postpone(() => resolve(wait('in a callback')));
        ae.postpone(() => seen.push('next in line'));
      });
      return seen;
    });
    expect(seen).toEqual(['top', 'tick', 'next in line', 'in a callback']);
  });

  test('refuses to recurse or to wait for nothing, and works after each failure', async () => {
    const result = await onModel(model, ({ ae, codeOf }) => {
      const ready = ae.condvar();
      ready.send('ready');
      const outer = ae.condvar();
      ae.postpone(() => outer.send([codeOf(() => ae.condvar().recv()), ready.recv()]));
      const nested = outer.recv();

      const never = ae.condvar();
      setImmediate(never.send);
      const atOnce = codeOf(() => never.recv());
      ae.timer({ after: 0.002, cb() {} });
      const afterTheLastWatcher = codeOf(() => never.recv());

      ae.postpone(() => {
        throw new Error('from a callback');
      });
      ae.postpone(() => never.croak(new Error('croaked')));
      return [...nested, atOnce, afterTheLastWatcher, codeOf(() => never.recv()), codeOf(() => never.recv())];
    });
    const deadlock = 'ERR_ANYEVENT_DEADLOCK';
    expect(result).toEqual(['ERR_ANYEVENT_RECURSIVE', 'ready', deadlock, deadlock, 'from a callback', 'croaked']);
  });
});

test('recv returns when the send comes just before the loop would sleep, and outlasts a break', async () => {
  const result = await onModel('ev', ({ ae, ev }) => {
    const far = ae.timer({ after: 1e6, cb() {} });
    const [fed, prepared, broken] = [ae.condvar(), ae.condvar(), ae.condvar()];
    ev.idle(() => fed.send('fed'), { start: false }).feedEvent();
    const first = fed.recv();
    ev.prepare((watcher) => watcher.stop() && prepared.send('prepared'));
    const second = prepared.recv();
    ae.postpone(() => {
      ev.break(ev.BREAK_ALL);
      ae.postpone(() => broken.send('later'));
    });
    const third = broken.recv();
    far.cancel();
    return [first, second, third];
  });
  expect(result).toEqual(['fed', 'prepared', 'later']);
});

test.each(BLOCKING_MODELS)('on %s, recv gives up after its timeout, and can be called again', async (model) => {
  const result = await onModel(model, ({ ae, codeOf }) => {
    const far = ae.timer({ after: 1e6, cb() {} });
    const done = ae.condvar();
    const start = performance.now();
    const outcomes = [0.02, 0, -1, '1'].map((timeout) => codeOf(() => done.recv({ timeout })));
    const wasEarly = performance.now() - start < 20;
    far.cancel();
    ae.postpone(() => done.send('sent'));
    return [...outcomes, wasEarly, done.recv({ timeout: 1e6 })];
  });
  expect(result).toEqual(['ETIMEDOUT', 'ETIMEDOUT', 'ERR_OUT_OF_RANGE', 'ERR_INVALID_ARG_TYPE', false, 'sent']);
});
