import type { Duplex } from 'node:stream';
import { limitReached } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { writableState } from './stream-state.js';
import type { Wire } from './wire.js';

/**
 * Destroys `stream` when a write leaves more than `limit` bytes that the kernel has not taken. It replaces
 * the methods of this one stream, so that those without a limit pay nothing.
 */
export function limitWrites(stream: Duplex, wire: Wire, limit: number): void {
  const state = writableState(stream);
  // The stream itself counts a string in characters.
  let bufferedBytes = 0;
  let lastCounted: Piece | undefined;

  function isExceeded(): boolean {
    const count = state.bufferedRequestCount;
    const last = state.buffered.at(-1);
    if (count === 0) bufferedBytes = 0;
    else if (last !== undefined && last !== lastCounted) {
      bufferedBytes = (count === 1 ? 0 : bufferedBytes) + Buffer.byteLength(last.chunk, last.encoding);
    }
    lastCounted = last;
    return bufferedBytes + wire.backlog > limit;
  }

  for (const name of ['write', 'end'] as const) {
    const method = stream[name];
    const limited = (...args: unknown[]): unknown => {
      const result = Reflect.apply(method, stream, args);
      if (stream.destroyed || !isExceeded()) return result;
      stream.destroy(limitReached(`The writes that wait are longer than maxWriteBuffer, ${limit} bytes`));
      return name === 'write' ? false : result;
    };
    Object.defineProperty(stream, name, { value: limited, writable: true, configurable: true });
  }
}
