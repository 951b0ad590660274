// Which writes are held, what status() says of them, and what becomes of those that the kernel refuses after all.
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { canTrace } from '../support/isolated.mjs';
import { preloading, withStoppableClock } from '../support/preload.mjs';
import { newDirectory } from '../support/resources.mjs';
import { afterWriting, FLAG, LINES, RAW_KILL, received, run, writer } from './support.mjs';

async function burst({ collect, connect, input, report, status, times }) {
  const [near, far] = await connect();
  times(2000, () => near.write('x'.repeat(input ?? 1)));
  near.end();
  const { length } = await collect(far);
  report({ length, ...status() });
  far.end();
  near.resume();
}

test.skipIf(!canTrace())('status() counts the sends that the kernel sees (needs strace)', async () => {
  const file = path.join(newDirectory(), 'trace');
  const [{ writes, sends }] = await run(burst, { wrapper: ['strace', '-f', '-o', file, '-e', 'trace=sendto,write'] });
  const count = (call) => fs.readFileSync(file, 'utf8').match(new RegExp(`${call}\\(\\d+, "x`, 'g'))?.length ?? 0;
  expect([count('sendto'), count('write')]).toEqual([sends, 2000 - writes]);
});

test('small writes in a row are joined', async () => {
  const [{ length, writes, sends, longestHold }] = await run(burst);
  expect([length, writes > 1000, sends < writes / 4, longestHold > 0]).toEqual([2000, true, true, true]);
});

test.each([
  ['large writes', { input: 16_384 }],
  ['any with NODE_EV_COALESCE=off', { env: { NODE_EV_COALESCE: 'off' } }],
])('%s are not held', async (_name, options) => {
  expect(await run(burst, options)).toMatchObject([{ active: true, writes: 0, sends: 0, longestHold: 0 }]);
});

test('nor are those that come one to an iteration', async () => {
  const main = async ({ connect, once, report, status }) => {
    const [near, far] = await connect();
    for (let i = 0; i < 100; i++) await (near.write('x') && once(far, 'data'));
    report(status().writes);
    process.exit();
  };
  expect(await run(main)).toEqual([0]);
});

test('turnOff() sends what is held, and holds nothing more', async (context) => {
  const main = async ({ connect, inNoTime, report, times }) => {
    const { status, turnOff } = require('node-ev/register/status');
    const [near, far] = await connect();
    const count = 10;
    inNoTime(() => {
      times(count, () => near.write('x'));
      report([status().writes > 0, status().sends]);
      turnOff();
    });
    const { writes } = status();
    report(require('node:fs').readSync(far._handle.fd, Buffer.alloc(1 << 20)) - count);
    const [later] = await connect();
    times(100, () => near.write('x') && later.write('x'));
    report({ ...status(), writes: status().writes - writes, isCounted: near.bytesWritten === count + 100 });
    process.exit();
  };
  const off = { active: false, reason: 'turnOff() has been called.', liveSockets: 0, writes: 0, isCounted: true };
  expect(await run(main, { env: withStoppableClock(context) })).toMatchObject([[true, 0], 0, off]);
});

test('no thread wakes in an idle process', async (context) => {
  context.skip(Boolean(process.env.NODE_EV_SANITIZER), 'a sanitizer has threads of its own');
  const main = async ({ connect, inNoTime, report, status, times }) => {
    const fs = require('node:fs');
    const { setTimeout } = require('node:timers/promises');
    const [near] = await connect();
    const tasks = fs.readdirSync('/proc/self/task');
    const countSwitches = () =>
      /^voluntary_ctxt_switches:\s*(\d+)/m.exec(fs.readFileSync(`/proc/self/task/${tasks.at(-1)}/status`))[1];
    inNoTime(() => times(10, () => near.write('x')));
    // The newest thread is the one that watches held writes. If it never came to rest, this would never end.
    for (let before; before !== countSwitches(); await setTimeout(100)) before = countSwitches();
    report(status().writes > 0);
    process.exit();
  };
  expect(await run(main, { env: withStoppableClock(context) })).toEqual([true]);
});

describe('a held write that the kernel refuses', () => {
  test.for([
    ['is tried again', 'socket.unref()', '1000'],
    ['stays ahead of an end', 'socket.end()', '1000'],
    ['outlasts a destroy', 'socket.destroy()', '1000'],
    ['outlasts process.exit', 'process.exit()', '3'],
    ['outlasts a signal', "rawKill('SIGTERM'); for (;;);", '3'],
  ])('%s', async ([, action, REFUSALS], context) => {
    const options = { env: { ...preloading('no-buffers', context), REFUSALS }, nodeArgs: [...RAW_KILL, ...FLAG] };
    expect(await received(writer, { ending: afterWriting(action), isOnData: true }, options)).toBe(LINES);
  });

  test('stays ahead of later writes, also where libuv has to wait for room', async (context) => {
    const main = async ({ collect, connect, report, times }) => {
      const [near, far] = await connect();
      const sent = [];
      for (let round = 0; round < 20; round++) {
        times(30, (i) => near.write(sent[sent.push(`${round}.${i} `.repeat(i === 29 ? 100_000 : 1)) - 1]));
        await null;
      }
      const { bytesWritten } = near.end();
      const text = String(await collect(far));
      report([text === sent.join(''), bytesWritten === text.length]);
      far.end();
      near.resume();
    };
    expect(await run(main, { env: { ...preloading('no-buffers', context), REFUSALS: '1000' } })).toEqual([
      [true, true],
    ]);
  });
});
