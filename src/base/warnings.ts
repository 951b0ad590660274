import { writeSync } from 'node:fs';

const STDERR = 2;
const given = new Set<string>();

/**
 * Prints a warning as Node does, unless one with the same `key` came before. It is written at once, since
 * `process.emitWarning` waits for a tick, and many of these warnings are about ticks that will not come.
 */
export function warnOnce(code: string, message: string, key: string = code): void {
  if (given.has(key)) return;
  given.add(key);
  const isSilenced = process.env.NODE_NO_WARNINGS === '1' || process.listenerCount('warning') === 0;
  try {
    if (!isSilenced) writeSync(STDERR, `(node:${process.pid}) [${code}] Warning: ${message}\n`);
  } catch {
    // Nobody reads stderr.
  }
}
