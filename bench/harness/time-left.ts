import type { Workload } from './types.js';

const DEFAULT_TURN_SECONDS = 0.4;

export function usualSeconds({ contenders, turnSeconds = DEFAULT_TURN_SECONDS }: Workload, rounds: number): number {
  return contenders.length * rounds * turnSeconds;
}

/** Guesses the time left from what each part usually takes, and from how this machine has compared so far. */
export class TimeLeft {
  private readonly start = performance.now();
  private readonly total: number;
  private done = 0;

  /** `total` is in the usual seconds of all parts. */
  constructor(total: number) {
    this.total = total;
  }

  finish(seconds: number): void {
    this.done += seconds;
  }

  /** `begun` is what is done of the present part. */
  describe(begun: number): string {
    const done = this.done + begun;
    const elapsed = (performance.now() - this.start) / 1000;
    // Or the first seconds would decide it.
    const prior = this.total / 5;
    const left = Math.ceil(((this.total - done) * (elapsed + prior)) / (done + prior));
    return `${Math.floor(left / 60)}:${String(left % 60).padStart(2, '0')} left`;
  }
}
