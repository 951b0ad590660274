// What the loop knows of a fake clock. node-ev/testing has the clock itself.

export interface FakeTime<Core> {
  readonly wall: number;
  /** Whether the clock is running the loop one callback at a time. Node then gives the loop no turns. */
  readonly isStepping: boolean;
  /** Whether the last poll skipped its wait to see if time may jump. Even `RUN_ONCE` then polls again. */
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
}

/** The fake clocks of this thread, the newest last. */
export const fakeClocks: Pick<FakeTime<never>, 'wall' | 'sleep'>[] = [];

/**
 * Rounds a fake time or duration to whole microseconds, if only a floating-point error parts it from them. Otherwise
 * ten times 0.1 would come before or after 1, depending on how long the machine has been up.
 */
export function snap(time: number): number {
  // Adding 0 turns -0 into 0.
  const round = Math.round(time * 1e6) / 1e6 + 0;
  return Math.abs(round - time) < 4e-8 ? round : time;
}
