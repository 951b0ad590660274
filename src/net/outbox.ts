import { streamAddon } from '../binding/net.js';
import { write } from './descriptors.js';
import type { Piece } from './transport.js';

/** Up to this size, copying pieces together is cheaper than a vectored write, and strings need no buffer. */
const GATHER_BYTES = 32 * 1024;
const MAX_BYTES_PER_CHARACTER = 3;
const IOV_MAX = 1024;

let gathered: Buffer | undefined;

function fitsGathered(pieces: Piece[]): boolean {
  let bound = 0;
  for (let i = 0; i < pieces.length; i++) {
    const { chunk } = pieces[i];
    bound += typeof chunk === 'string' ? chunk.length * MAX_BYTES_PER_CHARACTER : chunk.length;
  }
  return bound <= GATHER_BYTES;
}

function gather(pieces: Piece[], target: Buffer): number {
  let size = 0;
  for (let i = 0; i < pieces.length; i++) {
    const { chunk, encoding } = pieces[i];
    if (typeof chunk === 'string') {
      size += target.write(chunk, size, encoding);
    } else {
      target.set(chunk, size);
      size += chunk.length;
    }
  }
  return size;
}

/** Writes to a descriptor at once, and keeps what it would not take. Its methods throw system errors. */
export class Outbox {
  bytesWritten = 0;
  private readonly fd: number;
  private backlog: Buffer[] = [];
  /** The first buffer of the backlog that is not written yet. */
  private next = 0;

  constructor(fd: number) {
    this.fd = fd;
  }

  get isEmpty(): boolean {
    return this.backlog.length === 0;
  }

  send(pieces: Piece[]): void {
    const first = pieces[0].chunk;
    if (!this.isEmpty) {
      this.keep(pieces);
    } else if (pieces.length === 1 && typeof first !== 'string') {
      const count = this.writeSome(first, first.length);
      if (count < first.length) this.backlog.push(first.subarray(count));
    } else if (fitsGathered(pieces)) {
      gathered ??= Buffer.allocUnsafeSlow(GATHER_BYTES);
      const size = gather(pieces, gathered);
      const count = this.writeSome(gathered, size);
      if (count < size) this.backlog.push(Buffer.from(gathered.subarray(count, size)));
    } else {
      this.keep(pieces);
      this.flush();
    }
  }

  /** Stops at the first short write: another try would only find that it blocks. */
  flush(): void {
    const { backlog } = this;
    while (this.next < backlog.length) {
      const batch = backlog.slice(this.next, this.next + IOV_MAX);
      let count = Math.max(streamAddon.writev(this.fd, batch), 0);
      this.bytesWritten += count;
      for (const buffer of batch) {
        if (count < buffer.length) {
          backlog[this.next] = buffer.subarray(count);
          this.dropWritten();
          return;
        }
        count -= buffer.length;
        this.next++;
      }
    }
    this.clear();
  }

  clear(): void {
    this.backlog = [];
    this.next = 0;
  }

  /** A backlog that is refilled as it drains is never cleared. */
  private dropWritten(): void {
    if (this.next * 2 < this.backlog.length) return;
    this.backlog = this.backlog.slice(this.next);
    this.next = 0;
  }

  private keep(pieces: Piece[]): void {
    for (const { chunk, encoding } of pieces) {
      this.backlog.push(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    }
  }

  private writeSome(buffer: Buffer, size: number): number {
    const count = size === 0 ? 0 : Math.max(write(this.fd, buffer, 0, size), 0);
    this.bytesWritten += count;
    return count;
  }
}
