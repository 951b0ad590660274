import { addon } from './addon.js';

const nanoseconds = process.hrtime?.bigint;
const whole = new BigInt64Array(1);
const halves = new Uint32Array(whole.buffer);

/** Node's monotonic time. Going through typed arrays, optimised code allocates no BigInt. */
export function nodeTime(): number {
  whole[0] = nanoseconds();
  return (halves[1] * 2 ** 32 + halves[0]) * 1e-9;
}

function agreesWithLibev(): boolean {
  if (typeof nanoseconds !== 'function') return false;
  const [before, time] = [addon.monotonicTime(), nodeTime()];
  return before <= time && time <= addon.monotonicTime();
}

/**
 * Node's clock costs half as much as a call into the addon. But it may be another clock than libev's, and a test runner may have put
 * a fake in its place.
 */
export const canUseNodeClock: boolean = agreesWithLibev();

/** The monotonic time, whatever clock a loop has. */
export function realTime(): number {
  return canUseNodeClock ? nodeTime() : addon.monotonicTime();
}
