// The pseudo-random choices of the workloads. The C and Perl contenders make the same ones.

/** From 30 to 90 s, in the whole milliseconds that Node's timers can express. */
export function timeoutMs(index: number): number {
  return 30_000 + (((index % 60_000) * 7919) % 60_000);
}

/**
 * Where each token goes. Every token has its own generator and its own number of hops, and the
 * checksum is a sum, so the order in which a loop serves them changes nothing.
 */
export class Routes {
  requests = 0;
  checksum = 0;
  private readonly pairs: number;
  private readonly states: Int32Array;
  private readonly hopsLeft: Int32Array;

  constructor(pairs: number, tokens: number) {
    this.pairs = pairs;
    this.states = new Int32Array(tokens);
    this.hopsLeft = new Int32Array(tokens);
  }

  restart(hops: number): void {
    this.requests = 0;
    this.checksum = 0;
    this.hopsLeft.fill(hops);
    for (let token = 0; token < this.states.length; token++) this.states[token] = token + 1;
  }

  /** The pair that `token` goes to now, or -1 at the end of its way. */
  next(token: number): number {
    if (this.hopsLeft[token]-- === 0) return -1;
    const state = (Math.imul(this.states[token], 1664525) + 1013904223) | 0;
    this.states[token] = state;
    return (state >>> 8) % this.pairs;
  }

  record(pair: number, token: number): void {
    this.requests++;
    this.checksum = (this.checksum + (pair + 1) * (token + 1)) & 0x3fffffff;
  }
}
