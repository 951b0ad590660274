// Every framing gives the same result however its bytes are split: that of a plain parser of the whole input.
import { randomInt } from 'node:crypto';
import fc from 'fast-check';
import ev from 'node-ev';
import net from 'node-ev/net';
import { expect, test } from 'vitest';
import { IS_FUZZING } from '../robustness/support.mjs';

// NODE_EV_FUZZ_SEED repeats a run of `npm run fuzz`.
const seed = Number(process.env.NODE_EV_FUZZ_SEED ?? (IS_FUZZING ? randomInt(2 ** 31) : 14));
const numRuns = IS_FUZZING ? 40_000 : 600;

const [LIMIT, TRUNCATED, BAD] = ['ERR_EV_LIMIT', 'ERR_EV_TRUNCATED', 'ERR_EV_BAD_FRAME'];
const END = 'the end';

function sized(text, start, size, limit, trailer = '') {
  if (size > limit) return LIMIT;
  const end = start + size + trailer.length;
  if (text.length < end) return TRUNCATED;
  return text.slice(start + size, end) === trailer ? [text.slice(start, start + size), end] : BAD;
}

/** Each takes the rest of the input, as Latin-1, and gives `[content, bytes used]` or an error's code. */
const PARSERS = {
  readLine(text, limit) {
    const [whole, content] = /^(.*?)\r?\n/s.exec(text) ?? [text, text];
    return content.length > limit ? LIMIT : [Buffer.from(content, 'latin1').toString(), whole.length];
  },
  readChunk: (text, limit, size) => sized(text, 0, size, limit),
  readUntil(text, limit, delimiter) {
    const at = text.indexOf(delimiter);
    if (at < 0) return text.length > limit + delimiter.length ? LIMIT : TRUNCATED;
    return sized(text, 0, at, limit, delimiter);
  },
  readPrefixed(text, limit, { bytes, littleEndian }) {
    if (text.length < bytes) return TRUNCATED;
    return sized(text, bytes, Buffer.from(text, 'latin1')[littleEndian ? 'readUIntLE' : 'readUIntBE'](0, bytes), limit);
  },
  readNetstring(text, limit) {
    const [digits] = /^(0|[1-9]\d*)?/.exec(text);
    if (Number(digits) > limit) return LIMIT;
    if (digits === text) return TRUNCATED;
    return digits !== '' && text[digits.length] === ':'
      ? sized(text, digits.length + 1, Number(digits), limit, ',')
      : BAD;
  },
};

function parse(text, reads, limit) {
  const results = [];
  for (const [method, ...args] of reads) {
    const result = text === '' ? [END, 0] : PARSERS[method](text, limit, ...args);
    if (typeof result === 'string') return [...results, ...Array(reads.length - results.length).fill(result)];
    results.push(result[0]);
    text = text.slice(result[1]);
  }
  return results;
}

const loop = new ev.Loop();

/** Gives a handle `text` in pieces of `sizes`, each in a read of its own, and then the end. */
function readSplit(text, reads, maxReadBuffer, sizes) {
  const [fd, peer] = net.socketpair();
  const handle = new net.Handle(fd, { loop, maxReadBuffer });
  const results = [];
  const show = (value) =>
    value === null || value === undefined ? END : Buffer.isBuffer(value) ? value.toString('latin1') : value;
  for (const [method, ...args] of reads) {
    handle[method](...args, (error, value) => results.push(error === null ? show(value) : (error.code ?? error.name)));
  }
  const bytes = Buffer.from(text, 'latin1');
  for (let sent = 0, i = 0; sent < bytes.length && results.length < reads.length; i++) {
    sent += net.write(peer, bytes.subarray(sent, sent + sizes[i % sizes.length]));
    while (handle.bytesRead < sent && results.length < reads.length) loop.run(ev.RUN_NOWAIT);
  }
  net.close(peer);
  while (results.length < reads.length) loop.run(ev.RUN_ONCE);
  handle.destroy();
  return results;
}

const textOf = (letters, constraints) => fc.string({ unit: fc.constantFrom(...letters), ...constraints });
const noise = textOf('ab\r\n,:019\0\x01\xc3\xa9\xff', { maxLength: 14 });
const prefix = fc.record({ bytes: fc.constantFrom(1, 2, 4), littleEndian: fc.boolean() });

function prefixed(content, { bytes, littleEndian }) {
  const [size, zeros] = [String.fromCharCode(content.length), '\0'.repeat(bytes - 1)];
  return (littleEndian ? size + zeros : zeros + size) + content;
}

/** A read, and bytes that are likely to be a frame for it. */
const frame = fc.oneof(
  noise.map((text) => [['readLine'], `${text}\n`]),
  noise.map((text) => [['readChunk', 3], text.slice(0, 3)]),
  noise.map((text) => [['readNetstring'], `${text.length}:${text},`]),
  fc.tuple(noise, prefix).map(([text, options]) => [['readPrefixed', options], prefixed(text, options)]),
  // Of two letters, so that a delimiter overlaps itself and the text.
  fc
    .tuple(textOf('ab', { maxLength: 14 }), textOf('ab', { minLength: 1, maxLength: 6 }))
    .map(([text, delimiter]) => [['readUntil', delimiter], text + delimiter]),
);
const limit = fc.integer({ min: 3, max: 24 });
const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 });

/** Each lets Node have its ticks, which hold the handle until then. */
const holds = (property) =>
  fc.assert(
    property.afterEach(() => new Promise(setImmediate)),
    { seed, numRuns },
  );

test(`mixed frames, whole, cut short or damaged, read as their parsers say (seed ${seed})`, {
  timeout: 300_000,
}, async () => {
  const outcomes = new Set();
  const damage = fc.option(fc.tuple(fc.nat(), fc.nat(30), noise), { freq: 3 });
  await holds(
    fc.asyncProperty(
      fc.array(frame, { minLength: 1, maxLength: 5 }),
      damage,
      limit,
      sizes,
      async (frames, harm, most, pieces) => {
        let text = frames.map(([, bytes]) => bytes).join('');
        if (harm !== null)
          text =
            text.slice(0, harm[0] % (text.length + 1)) + harm[2] + text.slice((harm[0] % (text.length + 1)) + harm[1]);
        const reads = [...frames.map(([read]) => read), frames[0][0]];
        const expected = parse(text, reads, most);
        outcomes.add(expected.at(-1));
        expect(readSplit(text, reads, most, pieces)).toEqual(expected);
        expect(readSplit(text, reads, most, [text.length])).toEqual(expected);
      },
    ),
  );
  expect([...outcomes]).toEqual(expect.arrayContaining([END, LIMIT, TRUNCATED, BAD]));
});

test(`what is nearly JSON reads the same in pieces as whole (seed ${seed})`, { timeout: 300_000 }, () =>
  holds(
    fc.asyncProperty(
      textOf(['{', '}', '[', ']', '"', '\\', ' ', '1', ',', '{"a":', 'true'], { maxLength: 12 }),
      limit,
      sizes,
      async (text, most, pieces) => {
        const reads = Array(4).fill(['readJson']);
        expect(readSplit(text, reads, most, pieces)).toEqual(readSplit(text, reads, most, [text.length]));
      },
    ),
  ),
);
