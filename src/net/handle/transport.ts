// What lies between a Handle and its descriptor: a Wire, or TLS over one.
import type { Piece } from '../../base/node-internals.js';

export type Done = (error?: Error | null) => void;

/** For a callback or a listener that has nothing to do. */
export function ignore(): void {}

export interface Transport {
  /** If the write fails, the sink is told, and `close` returns `done` for its caller to fail. */
  write(pieces: Piece[], done: Done): void;
  /** Ends the output. It is called only when every write is done. */
  end(done: Done): void;
  /** Asks for input, until `receive` returns false. */
  resume(): void;
  /** Returns the writes that are not done, for the caller to fail. */
  close(error: Error | null): Done[];
}

export interface InputSink {
  /** Gets `null` at the end of the input. Returns whether it wants more. */
  receive(chunk: Buffer | null): boolean;
  /** A read or write has failed. All input that came before the failure has been received. */
  fail(error: Error): void;
}
