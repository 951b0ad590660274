// What lies between a Handle and its descriptor: a Wire, or TLS over one.

export type Done = (error?: Error | null) => void;

/** One `write` call, as `Writable` passes it on. */
export interface Piece {
  chunk: Buffer | string;
  encoding: BufferEncoding;
}

export interface Transport {
  write(pieces: Piece[], done: Done): void;
  /** Comes after every write is done. */
  end(done: Done): void;
  /** Asks for input, until `receive` returns false. */
  resume(): void;
  /** Writes that are not done fail, with `error` if there is one. */
  close(error: Error | null): void;
}

export interface Receiver {
  /** Gets `null` at the end of the input. Returns whether it wants more. */
  receive(chunk: Buffer | null): boolean;
  fail(error: Error): void;
}
