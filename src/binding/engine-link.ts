import { addon, type LoopId } from './addon.js';
import type { Channel } from './channel.js';
import * as layout from './layout.js';

/** The size of a socket's backlog, or the negated errno of a write that has failed. */
export type OutputState = number;

interface EngineAddon {
  /** Returns the input buffer. */
  openEngine(loop: LoopId, tables: ArrayBuffer): ArrayBuffer;
  setEngineWatcher(loop: LoopId, level: number, id: number): void;
  /** The ring is open while it is retained, if the system allows. */
  retainRing(loop: LoopId): void;
  releaseRing(loop: LoopId): void;
  hasRing(loop: LoopId): boolean;
  /** Returns the number of rows. */
  fillRows(loop: LoopId, level: number): number;

  /** Returns the socket's id. `options` are SOCKET_ flags. */
  addSocket(loop: LoopId, fd: number, options: number, readSize: number, level: number): number;
  removeSocket(loop: LoopId, id: number): void;
  setReading(loop: LoopId, id: number, on: boolean): void;
  setReferenced(loop: LoopId, id: number, on: boolean): void;
  /** Call `withdrawInput` first. */
  setSocketLevel(loop: LoopId, id: number, level: number): void;
  readSocket(loop: LoopId, id: number, buffer: Uint8Array): number;
  /** Stops reading, and returns what was read for rows from `nextRow` on; with `takesUnread`, all that has arrived. */
  withdrawInput(loop: LoopId, id: number, nextRow: number, takesUnread: boolean): Buffer | null;
  /** READ for input, and WRITE for room for the backlog, if no row before `nextRow` has reported it. */
  unreportedEvents(loop: LoopId, id: number, nextRow: number): number;
  /** One of the INPUT_ values, or a negated errno. */
  inputState(loop: LoopId, id: number): number;
  outputState(loop: LoopId, id: number): OutputState;
  flushSocket(loop: LoopId, id: number): OutputState;
  /** Writes after the socket's queued writes. With `keepsBuffers`, the backlog holds them instead of a copy. */
  writeBuffers(loop: LoopId, id: number, buffers: Uint8Array[], keepsBuffers: boolean): OutputState;
  /** The part of the backlog that may have been reported as written. */
  corkedBacklog(loop: LoopId, id: number): Buffer | null;
  holdsLoop(loop: LoopId, id: number): boolean;
  bytesWritten(loop: LoopId, id: number): number;
}

export const engineAddon = addon as typeof addon & EngineAddon;

const FIRST_WRITE = layout.ALL_ROWS * layout.ENTRY_INTS;

/** The memory that a loop's socket engine shares with JavaScript: rows to take, and room for writes. */
export class EngineLink {
  /** The table of rows, then that of writes. */
  readonly entries: Int32Array;
  /** The buffer behind `entries` and `output`, for `openEngine`. */
  readonly tables = new ArrayBuffer(layout.OUTPUT_OFFSET + layout.OUTPUT_BYTES);
  private readonly channel: Channel;
  private readonly header: Int32Array;
  readonly output: Buffer;

  constructor(channel: Channel) {
    this.channel = channel;
    this.header = channel.ints;
    this.entries = new Int32Array(this.tables, 0, layout.OUTPUT_OFFSET / 4);
    this.output = Buffer.from(this.tables, layout.OUTPUT_OFFSET);
  }

  isDue(level: number): boolean {
    return (this.header[layout.DUE_LANES] & (1 << level)) !== 0;
  }

  get hasWriteTrouble(): boolean {
    return this.header[layout.TROUBLED_LANES] !== 0;
  }

  get flushCount(): number {
    return this.header[layout.FLUSH_COUNT];
  }

  /** Returns where the bytes of the next write go, with room for `size` of them. */
  reserve(size: number): number {
    const count = this.header[layout.WRITE_COUNT];
    if (count === 0) return 0;
    const last = FIRST_WRITE + (count - 1) * layout.ENTRY_INTS;
    const end = this.entries[last + layout.ENTRY_OFFSET] + this.entries[last + layout.ENTRY_LENGTH];
    if (count < layout.MAX_WRITES && end + size <= layout.OUTPUT_BYTES) return end;
    this.channel.flushWrites();
    return 0;
  }

  /** Queues the bytes that were copied to the place which `reserve` gave. */
  addWrite(socket: number, at: number, length: number): void {
    const { entries, header } = this;
    const count = header[layout.WRITE_COUNT];
    const next = FIRST_WRITE + count * layout.ENTRY_INTS;
    if (count > 0 && entries[next - layout.ENTRY_INTS + layout.ENTRY_SOCKET] === socket) {
      entries[next - layout.ENTRY_INTS + layout.ENTRY_LENGTH] += length;
      return;
    }
    entries[next + layout.ENTRY_SOCKET] = socket;
    entries[next + layout.ENTRY_OFFSET] = at;
    entries[next + layout.ENTRY_LENGTH] = length;
    header[layout.WRITE_COUNT] = count + 1;
  }
}
