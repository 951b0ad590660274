import type { Duplex } from 'node:stream';
import { limitReached } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { writableState } from './stream-state.js';
import type { Wire } from './wire.js';

/**
 * Gives a function to call after every write. If more than `limit` bytes then wait for the kernel, it destroys `stream`
 * and returns false.
 */
export function writeLimiter(stream: Duplex, wire: Wire, limit: number): () => boolean {
  // The stream itself counts a string in characters.
  let bufferedBytes = 0;
  let lastCounted: Piece | undefined;
  return () => {
    const { bufferedRequestCount: count, buffered } = writableState(stream);
    const last = buffered.at(-1);
    if (count === 0) bufferedBytes = 0;
    else if (last !== undefined && last !== lastCounted) {
      bufferedBytes = (count === 1 ? 0 : bufferedBytes) + Buffer.byteLength(last.chunk, last.encoding);
    }
    lastCounted = last;
    if (stream.destroyed || bufferedBytes + wire.backlog <= limit) return true;
    stream.destroy(limitReached(`The writes that wait are longer than maxWriteBuffer, ${limit} bytes`));
    return false;
  };
}
