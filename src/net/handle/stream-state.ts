// All that src/net uses of the private state of Node's streams.
import type { Duplex, Readable, Stream } from 'node:stream';
import type { Piece } from '../../base/node-internals.js';
import type { Done } from './transport.js';

interface ReadableState {
  /** `push(null)` has been called. */
  readonly ended: boolean;
  /** How many bytes or characters are in the stream's own buffer. */
  readonly length: number;
  readonly pipes: unknown[];
  /** The destinations of its pipes whose `'drain'` it waits for. */
  readonly awaitDrainWriters: object | null;
  readonly flowing: boolean | null;
  /** Whether there is a `'readable'` listener. */
  readonly readableListening: boolean;
  readonly dataEmitted: boolean;
  readonly decoder: object | null;
  /** `_read` has been called, and is not again before the next `push`. */
  reading: boolean;
  /** While it is true, `push` queues no tick to call `_read` again. */
  readingMore: boolean;
  autoDestroy: boolean;
  highWaterMark: number;
}

export interface BufferedWrite extends Piece {
  callback: Done;
}

interface WritableState {
  /** It may begin with writes that have been passed on. The last `bufferedRequestCount` have not. */
  readonly buffered: BufferedWrite[];
  readonly bufferedRequestCount: number;
  /** The callback of the write that is under way. */
  writecb: Done | null;
  highWaterMark: number;
}

interface PrivateState {
  _readableState: ReadableState;
  _writableState: WritableState;
  writableBuffer: BufferedWrite[];
}

export const readableState = (stream: Readable): ReadableState => (stream as Readable & PrivateState)._readableState;

export const writableState = (stream: Duplex): WritableState => (stream as Duplex & PrivateState)._writableState;

/** False for a stream of the old kind, which keeps no list of its pipes. */
export function isPiped(source: Stream, destination: Stream): boolean {
  return (source as Partial<PrivateState> | undefined)?._readableState?.pipes.includes(destination) ?? false;
}

/** The writes that the stream has not passed on. */
export const bufferedWrites = (stream: Duplex): BufferedWrite[] => (stream as Duplex & PrivateState).writableBuffer;

/** Does to a stream that exists already what the option `highWaterMark` does to a new one. */
export function setHighWaterMark(stream: Duplex, bytes: number): void {
  readableState(stream).highWaterMark = bytes;
  writableState(stream).highWaterMark = bytes;
}
