import { expect, test } from 'vitest';
import { isolated, launch } from '../support/isolated.mjs';
import { startRedis } from '../support/redis.mjs';
import { examplePath } from './support.mjs';

async function converse({ report, input: { path, address, isAwaiting } }) {
  const { Redis } = require(path);
  const redis = new Redis(address);
  const show = (reply) => (Array.isArray(reply) ? reply.map(show) : reply === null ? null : (reply.code ?? `${reply}`));
  const large = require('node:crypto').randomBytes(3 << 20);
  function* steps() {
    report(show(yield redis.command('SET', 'key', 'two\r\nlines')));
    report(show(yield redis.command('MGET', 'key', 'none')));
    report(show(yield redis.command('LPUSH', 'key', 1)));
    report(show(yield redis.command('INCRBY', 'wide', '9007199254740993')));
    report(show(yield redis.command('EVAL', "return {1, {'a', {}}, redis.error_reply('BAD news')}", 0)));
    redis.command('SET', 'large', large);
    report(large.equals(yield redis.command('GET', 'large')));
    const counts = Array.from({ length: 2000 }, () => redis.command('INCR', 'count'));
    report([yield counts.at(-1), counts.every((count, i) => count.recv() === i + 1)]);
    report(show(yield redis.command('QUIT')));
    report((yield redis.command('PING')) instanceof Error);
  }
  const received = (condvar) => {
    try {
      return condvar.recv();
    } catch (error) {
      return error;
    }
  };
  const run = steps();
  for (let step = run.next(); !step.done; ) {
    step = run.next(isAwaiting ? await step.value.catch((error) => error) : received(step.value));
  }
}

test.for(['blocking', 'awaiting'])('the Redis client serves a %s caller', async (mode, context) => {
  const { host, port, stop } = await startRedis(context);
  const input = { path: examplePath('redis'), address: { host, port }, isAwaiting: mode === 'awaiting' };
  expect(await isolated(converse, { input })).toEqual([
    'OK',
    ['two\r\nlines', null],
    'WRONGTYPE',
    '9007199254740993',
    ['1', ['a', []], 'BAD'],
    true,
    [2000, true],
    'OK',
    true,
  ]);
  const flags = input.isAwaiting ? ['--await'] : [];
  const run = (...words) => launch(process.execPath, [input.path, ...flags, String(port), ...words]).finished;
  expect(await run('GET', 'count')).toMatchObject({ code: 0, stdout: '2000\n', stderr: '' });
  await stop();
  expect(await run('PING')).toMatchObject({ code: 1, stderr: expect.stringContaining('ECONNREFUSED') });
});
