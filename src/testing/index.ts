/**
 * A fake clock, to test a program on a loop without waiting. All times are in seconds.
 *
 * @module node-ev/testing
 */
export { type FakeClock, type FakeClockOptions, fakeClock } from './fake-clock.js';
