// Values that are wrong nearly everywhere. None names a descriptor, process, signal, port or host that exists.

function detached(makeView) {
  const buffer = new ArrayBuffer(8);
  const view = makeView(buffer);
  structuredClone(buffer, { transfer: [buffer] });
  return view;
}

const NUMBERS = [Number.NaN, Infinity, -Infinity, -1, -(2 ** 31), 0.5, 2 ** 31 - 1, 2 ** 32, 2 ** 53, 1e308, 5e-324];
const WRONG_VALUES = [
  ...NUMBERS,
  ...['', 'text', 'a\0b', 'x'.repeat(5000)],
  ...[null, undefined, true, 1n, Symbol('wrong'), {}, Object.create(null), [], () => {}, new Date(Number.NaN)],
  { fd: -1 },
  detached((buffer) => buffer),
  detached((buffer) => Buffer.from(buffer)),
  detached((buffer) => new DataView(buffer)),
];

const isOptions = (value) => typeof value === 'object' && value?.constructor === Object;

/** Each way to replace one argument, or one field of an argument, with a wrong value. */
function* spoil(args) {
  for (const [position, valid] of args.entries()) {
    for (const value of WRONG_VALUES) {
      yield { position, value };
      if (isOptions(valid)) for (const field of Object.keys(valid)) yield { position, field, value };
    }
  }
}

function applySpoiling(args, { position, field, value }) {
  if (position === undefined) return args;
  return args.with(position, field === undefined ? value : { ...args[position], [field]: value });
}

module.exports = { WRONG_VALUES, applySpoiling, spoil };
