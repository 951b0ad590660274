import type { Duplex } from 'node:stream';
import type { Piece } from '../../base/node-internals.js';
import { writableState } from './stream-state.js';
import type { Wire } from './wire.js';

/** Counts the bytes that the kernel has not taken. The stream itself counts a string in characters. */
export class WriteLimit {
  private readonly stream: Duplex;
  private readonly wire: Wire;
  private readonly limit: number;
  private bufferedBytes = 0;
  private lastCounted: Piece | undefined;

  constructor(stream: Duplex, wire: Wire, limit: number) {
    this.stream = stream;
    this.wire = wire;
    this.limit = limit;
  }

  /** Call after every write, so that none goes uncounted. */
  isExceeded(): boolean {
    const { bufferedRequestCount: count, buffered } = writableState(this.stream);
    const last = buffered.at(-1);
    if (count === 0) this.bufferedBytes = 0;
    else if (last !== undefined && last !== this.lastCounted) {
      this.bufferedBytes = (count === 1 ? 0 : this.bufferedBytes) + Buffer.byteLength(last.chunk, last.encoding);
    }
    this.lastCounted = last;
    return this.bufferedBytes + this.wire.backlog > this.limit;
  }
}
