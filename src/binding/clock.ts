import { addon } from './addon.js';

const nanoseconds = process.hrtime?.bigint;
const whole = new BigInt64Array(1);
const halves = new Uint32Array(whole.buffer);

/** Sets `times[index]` to Node's monotonic time. Going through typed arrays, optimised code allocates no BigInt. */
export function readNodeClock(times: Float64Array, index: number): void {
  whole[0] = nanoseconds();
  times[index] = (halves[1] * 2 ** 32 + halves[0]) / 1e9;
}

function agreesWithLibev(): boolean {
  if (typeof nanoseconds !== 'function') return false;
  const time = new Float64Array(1);
  const before = addon.monotonicTime();
  readNodeClock(time, 0);
  return before <= time[0] && time[0] <= addon.monotonicTime();
}

/**
 * Node's clock costs half as much as a call into the addon. But it may be another clock than libev's, and a test runner may have put
 * a fake in its place.
 */
export const canUseNodeClock: boolean = agreesWithLibev();

const reading = new Float64Array(1);

/** The monotonic time, whatever clock a loop has. */
export function realTime(): number {
  if (!canUseNodeClock) return addon.monotonicTime();
  readNodeClock(reading, 0);
  return reading[0];
}
