import { describe, expect, test } from 'vitest';
import { onModel, startOnModel } from './support.mjs';

describe.each([
  ['ev', 'recv'],
  ['custom', 'recv'],
  ['node', 'await'],
])('forkCall on the %s model, through %s', (model, way) => {
  /** `all` gives the result or the error of each call; by `recv`, without Node's loop having turned. */
  function withAll(main) {
    const all = (way, calls) => {
      if (way === 'await') return Promise.all(calls.map((call) => call.catch((error) => error)));
      return calls.map((call) => {
        try {
          return call.recv();
        } catch (error) {
          return error;
        }
      });
    };
    return `(tools) => (${main})({ ...tools, all: (calls) => (${all})('${way}', calls) })`;
  }

  test('gives results and output, and lets the process end between calls', async () => {
    const main = async ({ ae, all }) => {
      const list = [1, 2];
      const copied = ae.forkCall((list, map) => [list, map.get('k')], list, new Map([['k', 'v']]));
      list.push(3);
      const first = await all([copied]);
      process.env.SET_LATER = 'yes';
      const second = await all([
        ae.forkCall(async () => {
          await require('node:timers/promises').setTimeout(1);
          setInterval(() => {}, 1000);
          require('node:worker_threads').parentPort.postMessage('not the result');
          for (const word of ['one', 'two', 'three']) console.log(word);
          return [require('node:worker_threads').isMainThread, process.env.SET_LATER];
        }),
      ]);
      return [...first, ...second];
    };
    const { code, stdout, reports } = await startOnModel(model, withAll(main)).finished;
    expect(reports).toEqual([
      [
        [[1, 2], 'v'],
        [false, 'yes'],
      ],
    ]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/^one\ntwo\nthree\n/)]);
  });

  test('reports errors and the death of a thread', async () => {
    const main = async ({ ae, all }) => {
      const outer = 1;
      const errors = await all(
        [
          () => require('node:fs').readFileSync('/no/such/file'),
          () => outer,
          () => () => {},
          () => process.exit(3),
          () => new Promise(() => {}),
          () => new Promise(() => setImmediate(() => Buffer.alloc(-1))),
          () => Promise.reject('text'),
        ].map((fn) => ae.forkCall(fn)),
      );
      return errors.map((error) => (error instanceof Error ? [error.name, error.code, error.exitCode] : error));
    };
    expect(await onModel(model, withAll(main))).toEqual([
      ['Error', 'ENOENT', null],
      ['ReferenceError', null, null],
      ['DataCloneError', null, null],
      ['Error', 'ERR_ANYEVENT_WORKER_EXIT', 3],
      ['Error', 'ERR_ANYEVENT_WORKER_EXIT', 0],
      ['RangeError', 'ERR_OUT_OF_RANGE', null],
      'text',
    ]);
  });
});

test('as many run at once as the limit allows, and no more', async () => {
  const main = ({ ae }) => {
    // Each call waits until `company` calls have begun, then tells how many have not ended.
    const meet = (counts, company) => {
      Atomics.add(counts, 0, 1);
      while (Atomics.load(counts, 0) < company) Atomics.wait(counts, 2, 0, 1);
      Atomics.wait(counts, 2, 0, 50);
      return Atomics.load(counts, 0) - Atomics.add(counts, 1, 1);
    };
    const most = (companies, afterQueueing) => {
      const counts = new Int32Array(new SharedArrayBuffer(12));
      const calls = companies.map((company) => ae.forkCall(meet, counts, company));
      afterQueueing?.();
      return Math.max(...calls.map((call) => call.recv()));
    };
    return [most([2, 2, 4, 4]), most([3, 3, 3], () => ae.setMaxForks(3))];
  };
  expect(await onModel('ev', main, { env: { ANYEVENT_MAX_FORKS: '2' } })).toEqual([2, 3]);
});

test('a thread that runs out of memory croaks a blocking recv', async () => {
  const main = ({ ae, codeOf }) => {
    const hoard = () => {
      for (let list = null; ; ) list = { list, more: [1, 2, 3] };
    };
    return codeOf(() => ae.forkCall(hoard).recv());
  };
  expect(await onModel('ev', main, { nodeArgs: ['--max-old-space-size=32'] })).toBe('ERR_WORKER_OUT_OF_MEMORY');
});

test('a callback that throws loses no other result', async () => {
  const result = await onModel('ev', ({ ae, codeOf }) => {
    const calls = [1, 2].map((n) => ae.forkCall((n) => n, n));
    const both = ae.condvar();
    for (const call of calls) {
      both.begin();
      call.cb = () => {
        both.end();
        throw new Error('thrown');
      };
    }
    return [codeOf(() => both.recv()), codeOf(() => both.recv()), ...calls.map((call) => call.recv())];
  });
  expect(result).toEqual(['thrown', 'thrown', 1, 2]);
});
