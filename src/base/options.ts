import { checkObject } from './validate.js';
import { warnOnce } from './warnings.js';

/** Bounds the output and the memory for a program that passes, say, a dictionary as options. */
const MAX_WARNINGS = 32;
const MAX_NAME_LENGTH = 60;

const reported = new Set<string>();

/** How many letters must be added, dropped or replaced to turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])));
    row = next;
  }
  return row[b.length];
}

function nearest(name: string, known: readonly string[]): string {
  const distances = known.map((each) => editDistance(name.toLowerCase(), each.toLowerCase()));
  return known[distances.indexOf(Math.min(...distances))];
}

function report(key: string, known: readonly string[]): void {
  reported.add(key);
  const name = key.slice(0, MAX_NAME_LENGTH);
  const message = `The unknown option ${JSON.stringify(name)} is ignored. The nearest is "${nearest(name, known)}".`;
  warnOnce('ERR_EV_UNKNOWN_OPTION', message, `option ${name}`);
}

/** Warns, once for each name, of the own keys of `options` that are not `known`. It runs no getter and never throws. */
export function warnOfUnknownOptions<T extends object>(options: T, known: readonly (keyof T & string)[]): void {
  // Listing the keys of a large buffer would take seconds.
  if (ArrayBuffer.isView(options)) return;
  try {
    for (const key in options) {
      if (isAmong(key, known) || reported.has(key) || !Object.hasOwn(options, key)) continue;
      if (reported.size >= MAX_WARNINGS) return;
      report(key, known);
    }
  } catch {
    // A proxy that does not list its keys.
  }
}

/** Throws unless `options` is an object, and warns of its unknown keys. */
export function checkOptions<T extends object>(options: T, known: readonly (keyof T & string)[]): T {
  warnOfUnknownOptions(checkObject('options', options), known);
  return options;
}

/** V8 inlines this, which it does not do for `includes`. */
export function isAmong(key: string, known: readonly PropertyKey[]): boolean {
  for (let i = 0; i < known.length; i++) if (known[i] === key) return true;
  return false;
}
