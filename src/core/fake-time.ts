// What the loop knows of a fake clock. node-ev/testing has the clock itself.

export interface FakeTime<Core> {
  readonly wall: number;
  /** Whether it is running the loop one callback at a time, so that Node must not. */
  readonly isStepping: boolean;
  /** Whether the last poll was to wait, and only looked whether time may jump. */
  readonly isSeeking: boolean;
  /** Takes over a loop that is being embedded. */
  adopt(core: Core): void;
  /** Lets go of a loop that is being destroyed. */
  release(core: Core): void;
  /** Returns whether the poll is to wait. */
  beforePoll(core: Core, mayBlock: boolean): boolean;
  /** Call after the poll's callbacks. `wasQuiet` if it had no events but those of idle and check watchers. */
  afterPoll(core: Core, wasToBlock: boolean, wasQuiet: boolean): void;
  sleep(seconds: number): void;
  /** Keeps time from jumping by itself, until the result is called. For real work that takes no time to speak of. */
  hold(): () => void;
}

/** Those in effect in this thread, the newest last. */
export const fakeClocks: Pick<FakeTime<never>, 'wall' | 'sleep'>[] = [];

/**
 * Takes the noise of floating point off a fake time that is meant to be whole microseconds. Else ten times 0.1 would
 * come before or after 1, depending on how long the machine has been up.
 */
export function snap(time: number): number {
  const round = Math.round(time * 1e6) / 1e6;
  return Math.abs(round - time) < 4e-8 ? round : time;
}
