import { once } from 'node:events';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { outOfRange, wrongType } from '../support/modes.mjs';
import { newHandlePair, newTcpPair, readText, until } from '../support/streams.mjs';

/** A handle that gets `text` in reads of the given sizes, over and over, and then the end. */
function fed(text, sizes = [Number.POSITIVE_INFINITY], options = undefined) {
  const [near, far] = newHandlePair(options);
  const bytes = Buffer.from(text);
  far.on('error', () => {});
  (async () => {
    for (let sent = 0, i = 0; sent < bytes.length && !near.destroyed; i++) {
      const piece = bytes.subarray(sent, sent + sizes[i % sizes.length]);
      sent += piece.length;
      far.write(piece);
      await until(() => near.bytesRead === sent || near.destroyed);
    }
    far.end();
  })();
  return near;
}

async function collect(read, end) {
  const values = [];
  for (let value = await read(); value !== end; value = await read()) values.push(value);
  return values;
}

test.each([[[1]], [[3]], [[1000]]])('lines end in LF or CRLF, in reads of %j bytes', async (sizes) => {
  const handle = fed('één\r\n\n\r\n𝄞\rb\nlast', sizes);
  expect(await collect(() => handle.readLine(), null)).toEqual(['één', '', '', '𝄞\rb', 'last']);
  await until(() => handle.closed);
  expect([await handle.readLine(), await handle.readChunk(1), await handle.readJson()]).toEqual([
    null,
    null,
    undefined,
  ]);
});

test('any JSON values come back, however they are split', async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const values = fc.array(fc.jsonValue({ stringUnit: 'binary', maxDepth: 2 }), { maxLength: 5 });
  const comesBack = async (sent, pieceSizes, gap) => {
    const texts = sent.map((value) => JSON.stringify(value, null, gap.length));
    const handle = fed(texts.map((text) => text + (/^["[{]/.test(text) ? gap : gap || ' ')).join(''), pieceSizes);
    expect(await collect(() => handle.readJson(), undefined)).toEqual(texts.map((text) => JSON.parse(text)));
  };
  const property = fc.asyncProperty(values, sizes, fc.constantFrom('', '\n', '\r\n\t'), comesBack);
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('brackets, quotes and backslashes in strings do not end a JSON value', async () => {
  const handle = fed(String.raw`{"a":"}\"]\\"}"\\"1[2]null`, [1]);
  expect(await collect(() => handle.readJson(), undefined)).toEqual([{ a: '}"]\\' }, '\\', 1, [2], null]);
});

test('bad JSON rejects that read alone', async () => {
  const handle = fed('{bad} ] [1]');
  await expect(handle.readJson()).rejects.toThrow(SyntaxError);
  await expect(handle.readJson()).rejects.toThrow(SyntaxError);
  expect(await handle.readJson()).toEqual([1]);
});

test('reads are served in the order asked, and the rest stays in the stream', async () => {
  const handle = fed('head\nabc{"n":1}tail', [7]);
  const reads = [handle.readLine(), handle.readChunk(0), handle.readChunk(3), handle.readJson()];

  expect(await Promise.all(reads)).toEqual(['head', Buffer.alloc(0), Buffer.from('abc'), { n: 1 }]);
  expect(await readText(handle)).toBe('tail');
});

test('frames far larger than the stream buffer', async () => {
  const long = 'x'.repeat(5 << 20);
  const handle = fed(`${long}\n${long}"${long}"`);
  expect((await handle.readLine()) === long).toBe(true);
  expect(String(await handle.readChunk(long.length)) === long).toBe(true);
  expect((await handle.readJson()) === long).toBe(true);
});

test('a slow reader of short lines does not pile input up', async () => {
  const handle = fed('line\n'.repeat(1 << 20));
  for (let i = 0; i < 200; i++) {
    expect(await handle.readLine()).toBe('line');
    await new Promise(setImmediate);
  }
  expect(handle.bytesRead).toBeLessThanOrEqual(handle.readableHighWaterMark + 2 * 65536);
});

test.each([[[1]], [[100]]])('maxReadBuffer is exact, in reads of %j bytes', async (sizes) => {
  const limited = (text) => fed(text, sizes, { maxReadBuffer: 4 });
  expect(await limited('1234\r\n').readLine()).toBe('1234');
  expect(await limited('[12]').readJson()).toEqual([12]);
  for (const [text, read] of [
    ['12345\n', 'readLine'],
    ['12345', 'readLine'],
    ['[123]', 'readJson'],
  ]) {
    const handle = limited(text);
    await expect(handle[read]()).rejects.toMatchObject({ name: 'RangeError', code: 'ERR_EV_LIMIT' });
    expect(handle.destroyed).toBe(true);
  }
});

test('a line with no end is refused without waiting for one', async () => {
  const [near, far] = newHandlePair({ maxReadBuffer: 100 });
  far.write('x'.repeat(200));
  await expect(near.readLine()).rejects.toMatchObject({ code: 'ERR_EV_LIMIT' });
});

test('input that ends inside a chunk or a JSON value is an error', async () => {
  await expect(fed('ab').readChunk(3)).rejects.toMatchObject({ code: 'ERR_EV_TRUNCATED' });
  await expect(fed('{"a":').readJson()).rejects.toMatchObject({ code: 'ERR_EV_TRUNCATED' });
});

test('a reset rejects the waiting reads and the later ones', async () => {
  const [client, accepted] = await newTcpPair();
  const waiting = Promise.allSettled([accepted.readLine(), accepted.readJson()]);
  client.resetAndDestroy();
  expect((await waiting).map(({ reason }) => reason.code)).toEqual(['ECONNRESET', 'ECONNRESET']);
  await expect(accepted.readChunk(1)).rejects.toMatchObject({ code: 'ECONNRESET' });
});

test('a destroyed, flowing or decoding handle refuses framed reads', async () => {
  const [[destroyed], [flowing, peer], [decoding]] = [newHandlePair(), newHandlePair(), newHandlePair()];
  const waiting = destroyed.readLine();
  destroyed.destroy();
  await expect(waiting).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
  await expect(decoding.setEncoding('utf8').readLine()).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
  await expect(flowing.resume().readLine()).rejects.toMatchObject({ code: 'ERR_EV_STATE' });
  peer.write('flowed');
  await once(flowing, 'data');
  peer.write('paused\n');
  expect(await flowing.pause().readLine()).toBe('paused');
});

test('readChunk refuses a bad size and stays usable', async () => {
  const handle = fed('abcd', undefined, { maxReadBuffer: 4 });
  for (const size of [5, -1, 0.5, '1']) await expect(handle.readChunk(size)).rejects.toThrow('"size"');
  expect(String(await handle.readChunk(4))).toBe('abcd');
});

test('each write of a frame has the bytes that its format asks for', async () => {
  const [near, far] = newHandlePair();
  near.setDefaultEncoding('hex');
  for (const value of [{ a: 'é' }, [], 'text', 12, null]) near.writeJson(value);
  near.writeNetstring('é');
  near.writeNetstring(new Uint8Array(0));
  near.writePrefixed('ab', { bytes: 1 });
  near.writePrefixed(Buffer.from('c'), { bytes: 2 });
  near.writePrefixed('d', { bytes: 4, littleEndian: true });
  expect(() => near.writePrefixed('x'.repeat(256), { bytes: 1 })).toThrow(outOfRange('data'));
  expect(() => near.writePrefixed('x', { bytes: 3 })).toThrow(outOfRange('options.bytes'));
  expect(() => near.writeNetstring(1)).toThrow(wrongType('data'));
  for (const value of [undefined, 1n]) expect(() => near.writeJson(value)).toThrow(wrongType('value'));
  near.end();
  expect(await readText(far)).toBe('{"a":"é"}[]"text"12\nnull\n2:é,0:,\x02ab\0\x01c\x01\0\0\0d');
});

test.each([
  ['a prefix', '\0\0\0\x65', (handle) => handle.readPrefixed({ bytes: 4 })],
  ['the largest prefix', '\xff\xff\xff\xff', (handle) => handle.readPrefixed({ bytes: 4 })],
  ["a netstring's digits", '101', (handle) => handle.readNetstring()],
])('a frame past the limit is refused from %s alone', async (_, head, read) => {
  const [near, far] = newHandlePair({ maxReadBuffer: 100 });
  far.write(head, 'latin1');
  await expect(read(near)).rejects.toMatchObject({ code: 'ERR_EV_LIMIT' });
  expect(near.destroyed).toBe(true);
});

// A search that starts over at each byte would need 10^11 steps.
test('a long delimiter that nearly matches everywhere is found', async () => {
  const delimiter = `${'a'.repeat(30_000)}b${'a'.repeat(30_000)}`;
  const handle = fed(`${'a'.repeat(4 << 20)}${delimiter}rest`);
  expect(await handle.readUntil(delimiter)).toHaveLength(4 << 20);
  await expect(handle.readUntil('')).rejects.toThrow(outOfRange('delimiter'));
  expect(await readText(handle)).toBe('rest');
});

test.each([
  ['readLine', [], 'a', 'b', '\n', 'ab'],
  ['readChunk', [3], 'a', 'b', 'c', 'abc'],
  ['readUntil', ['--'], 'a', '-', '-', 'a'],
  ['readPrefixed', [{ bytes: 1 }], '\x02', '\x05', 'b', '\x05b'],
  ['readNetstring', [], '1', '0:01234', '56789,', '0123456789'],
  ['readJson', [], '[', '[1', ']]', '1'],
])('unshift() serves a waiting %s, ahead of what has come', async (method, args, front, middle, rest, value) => {
  const [near, far] = newHandlePair();
  const whole = near[method](...args);
  near.unshift(front + middle + rest);
  expect(String(await whole)).toBe(value);
  const joined = near[method](...args);
  far.write(middle.slice(0, 1));
  await until(() => near.bytesRead === 1);
  near.unshift(front);
  far.write(middle.slice(1) + rest);
  expect(String(await joined)).toBe(value);
});

test('runs of lines, one read at a time, are as if each were decoded alone, whatever comes between', async () => {
  const text = fc.string({ unit: fc.constantFrom(...'aaab\r\xc3\xa9\xf0\x9f\xff'), maxLength: 12 });
  const step = fc.tuple(fc.constantFrom(...Array(12).fill('line'), 'callback', 'chunk', 'again', 'stream'), text);
  const property = fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 80 }), async (steps) => {
    const [near, far] = newHandlePair();
    far.write(steps.map(([, content]) => `${content}\n`).join(''), 'latin1');
    await until(() => near.bytesRead > 0);
    for (const [how, content] of steps) {
      const bytes = Buffer.from(`${content}\n`, 'latin1');
      const line = String(bytes).replace(/\r?\n$/, '');
      if (how === 'chunk') expect(await near.readChunk(bytes.length)).toEqual(bytes);
      else if (how === 'stream') expect(near.read(bytes.length)).toEqual(bytes);
      else if (how === 'callback') expect(await new Promise((done) => near.readLine((_, got) => done(got)))).toBe(line);
      else expect(await near.readLine()).toBe(line);
      if (how !== 'again') continue;
      near.unshift(bytes);
      expect(await near.readLine()).toBe(line);
    }
    for (const each of [near, far]) each.destroy();
  });
  await fc.assert(property, { seed: 27, numRuns: 100 });
});
