// A reset that comes right behind input, or right behind a write that waits.
import { expect, test } from 'vitest';
import { withStoppableClock } from '../support/preload.mjs';
import { newDirectory } from '../support/resources.mjs';
import { likeNode, run } from './support.mjs';

test('input ahead of a reset arrives, and then the reset, though a held write has been told of it first', async (context) => {
  const main = async ({ connect, nextTurn, report, resetUnderHeldWrite }) => {
    for (const size of [5, 3000, 50_000]) {
      const [near, far] = await connect({ allowHalfOpen: false });
      const outcome = { missing: size };
      const closed = new Promise((resolve) => near.on('close', resolve));
      near.on('data', ({ length }) => (outcome.missing -= length));
      near.on('end', () => Object.assign(outcome, { hasEnded: true }));
      near.on('error', ({ message }) => Object.assign(outcome, { message }));
      await nextTurn();
      far.write(Buffer.alloc(size));
      await resetUnderHeldWrite(near, far);
      await closed;
      report(outcome);
    }
  };
  const outcomes = await run(main, { env: withStoppableClock(context) });
  expect(outcomes).toEqual(Array(3).fill({ missing: 0, message: 'read ECONNRESET' }));
});

test('the answer of a Unix socket that closes with input unread arrives', async () => {
  const main = async ({ connect, input, nextTurn, report, times }) => {
    const [near, far] = await connect({ path: input, allowHalfOpen: false });
    const seen = [];
    near.on('data', (bytes) => seen.push(`${bytes}`)).on('error', ({ code }) => seen.push(code));
    await nextTurn();
    times(3, () => near.write('x'));
    far.write('no');
    far.destroy();
    await new Promise((resolve) => near.on('close', resolve));
    report(seen[0]);
  };
  expect(await run(main, { input: `${newDirectory()}/socket` })).toEqual(['no']);
});

test('a reset after the input was read is an error, and so is answering one that came with it', async () => {
  const seen = await likeNode(async ({ connect, once, report, times }) => {
    const [reader, first] = await connect();
    first.write('x');
    await once(reader, 'data');
    first.resetAndDestroy();
    report((await once(reader, 'error'))[0].message);

    const [busy] = await connect();
    const [writer, second] = await connect();
    writer.on('data', () => {
      times(3, () => busy.write('x'));
      writer.write('answer');
    });
    second.write('x');
    second.resetAndDestroy();
    report((await once(writer, 'error'))[0].syscall);
    process.exit();
  });
  expect(seen).toEqual(['read ECONNRESET', 'write']);
});

test('a failed write waits for a reader that has paused, but not for ever', async (context) => {
  const main = async ({ connect, nextTurn, once, report, resetUnderHeldWrite }) => {
    for (const resumes of [true, false]) {
      const [near, far] = await connect();
      near.on('data', (bytes) => report(`${bytes}`) && near.destroy());
      await nextTurn();
      near._handle.readStop();
      far.write('kept');
      await resetUnderHeldWrite(near, far);
      for (let turn = 0; turn < 5; turn++) await nextTurn();
      if (resumes) near._handle.readStart();
      await once(near, 'close').catch(({ message }) => report(message));
    }
    process.exit();
  };
  expect(await run(main, { env: withStoppableClock(context) })).toEqual(['kept', 'write ECONNRESET']);
});

test('input that comes in pieces between two polls is one chunk, so a reader that pauses loses none to a reset', async () => {
  const chunks = await likeNode(async ({ connect, nextTurn, once, report }) => {
    for (const size of [10, 3000]) {
      const [near, far] = await connect();
      near.resume();
      await nextTurn();
      far.write('x');
      far.write(Buffer.alloc(size));
      report((await once(near, 'data'))[0].length);
    }
    process.exit();
  });
  expect(chunks).toEqual([11, 3001]);
});
