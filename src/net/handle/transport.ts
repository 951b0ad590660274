// What lies between a Handle and its descriptor: a Wire, or TLS over one.
import type { Piece } from '../../base/node-internals.js';

export type Done = (error?: Error | null) => void;

export interface Transport {
  /** If it fails, the receiver is told, and `done` waits for `close`. */
  write(pieces: Piece[], done: Done): void;
  /** Comes after every write is done. */
  end(done: Done): void;
  /** Asks for input, until `receive` returns false. */
  resume(): void;
  /** Returns the writes that are not done, for the caller to fail. */
  close(error: Error | null): Done[];
}

export interface Receiver {
  /** Gets `null` at the end of the input. Returns whether it wants more. */
  receive(chunk: Buffer | null): boolean;
  /** All input that had arrived has been received. */
  fail(error: Error): void;
}
