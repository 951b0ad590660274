import { Resolver } from 'node:dns/promises';
import { resolve } from 'node-ev/anyevent';
import { udpSocket } from 'node-ev/net';
import { afterAll, expect, test } from 'vitest';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { inWay, WAYS } from './ways.mjs';

const TARGET = [4, ...Buffer.from('host'), 4, ...Buffer.from('test'), 0];
/** The data of the one record of each type, by its number. */
const RECORDS = {
  1: [192, 0, 2, 1],
  12: TARGET,
  15: [0, 10, ...TARGET],
  16: [2, ...Buffer.from('hi')],
  28: [0x20, 1, 0x0d, 0xb8, ...Array(11).fill(0), 1],
  33: [0, 1, 0, 2, 0, 80, ...TARGET],
};

const server = udpSocket({ host: '127.0.0.1' }, (query, peer) => {
  const question = query.subarray(12, query.indexOf(0, 12) + 5);
  const type = question.at(-3);
  if (question.includes('silent')) return;
  const isKnown = !question.includes('absent');
  const head = [query[0], query[1], 0x81, isKnown ? 0x80 : 0x83, 0, 1, 0, Number(isKnown), 0, 0, 0, 0];
  const record = isKnown ? [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 60, 0, RECORDS[type].length, ...RECORDS[type]] : [];
  server.send(Buffer.from([...head, ...question, ...record]), peer);
});
afterAll(() => server.close());
const servers = [`127.0.0.1:${server.address().port}`];
const questions = [
  ...['A', 'AAAA', 'SRV', 'MX', 'TXT', 'PTR'].map((type) => ['name.test', type]),
  ['absent.test', 'A'],
];

test.each(WAYS)('on the %s model, through %s, records and errors are those of dns.resolve', async (...way) => {
  const main = async ({ ae, get, input: { questions, servers } }) => {
    const answers = [];
    for (const [name, type] of questions) answers.push(await get(ae.resolve(name, type, { servers })));
    return answers;
  };
  const resolver = new Resolver();
  resolver.setServers(servers);
  const expected = await Promise.all(
    questions.map((each) => resolver.resolve(...each).catch((error) => ({ ...error }))),
  );
  expect([expected[0], expected.at(-1).code]).toEqual([['192.0.2.1'], 'ENOTFOUND']);
  expect(await inWay(way, main, { input: { questions, servers } })).toEqual(expected);
});

test.each(WAYS)('on the %s model, through %s, a timeout or an abort leaves nothing running', async (...way) => {
  const main = async ({ ae, get, trackDescriptors, input: { servers } }) => {
    await get(ae.resolve('name.test', 'A', { servers }));
    const descriptors = trackDescriptors();
    const controller = new AbortController();
    const ask = (options) => ae.resolve('silent.test', 'A', { servers, ...options });
    const pending = ask({ signal: controller.signal });
    const errors = [await get(ask({ timeout: 0.02 }))];
    controller.abort();
    errors.push(await get(pending), await get(ask({ signal: controller.signal })));
    return [errors.map(({ code, syscall, name }) => `${code} ${syscall ?? name}`), await descriptors.settled()];
  };
  const errors = ['ETIMEDOUT queryA', 'ABORT_ERR AbortError', 'ABORT_ERR AbortError'];
  expect(await inWay(way, main, { input: { servers } })).toEqual([errors, []]);
});

test('bad input throws at once', () => {
  expect(() => resolve(1, 'A', { servers })).toThrow(wrongType('name'));
  expect(() => resolve('name.test', 'mx', { servers })).toThrow(outOfRange('type'));
  expect(() => resolve('name.test', 'A', { servers, timeout: -1 })).toThrow(outOfRange('timeout'));
  expect(() => resolve('name.test', 'A', { servers, signal: {} })).toThrow(wrongType('signal'));
  for (const bad of [[], ['name.test'], ['127.0.0.1:0'], ['127.0.0.1:4294967296']]) {
    expect(() => resolve('name.test', 'A', { servers: bad })).toThrow(outOfRange('servers'));
  }
});
