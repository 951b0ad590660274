import { MAX_TRANSFERS, type Ring, Transfers, transferAddon } from '../binding/transfers.js';
import { MINPRI } from '../constants.js';
import type { Loop } from '../loop/loop.js';
import type { Watcher } from '../watchers/watcher.js';

const INPUT_BYTES = 2 << 20;
const OUTPUT_BYTES = 256 << 10;
/** A larger write gains nothing from a batch. */
export const MAX_QUEUED_WRITE = 32 << 10;
/** Up to here a loop is faster than `set`, which needs a view. */
const SHORT_COPY = 64;

/** A descriptor as the queue sees it. No method runs the program's callbacks. */
export interface Member {
  readonly fd: number;
  /** It has a row among the writes. A second would be out of order if the first fell short. */
  isWriteQueued: boolean;
  /** Whether it still wants the read that it asked for. */
  takeReadRequest(): boolean;
  /** `result` is a count or a negated errno. */
  readDone(bytes: Buffer, offset: number, result: number): void;
  writeFellShort(queued: Buffer, result: number): void;
}

/**
 * Collects an iteration's reads and writes. Its pump is fed, never started, and has the lowest priority:
 * so it runs before the loop waits, and only after the members have passed on what it last read.
 */
export class BatchQueue {
  readonly ring: Ring;
  private readonly readSize: number;
  private readonly pump: Watcher;
  private readonly reads: Transfers<Member>;
  private readonly writes = new Transfers<Member>(OUTPUT_BYTES);
  /** A stack of `readableCount`; `pop` would shrink the array and make it grow again in each iteration. */
  private readonly readable: (Member | null)[] = [];
  private readableCount = 0;
  private isPumpDue = false;

  constructor(loop: Loop, readSize: number, wantsRing: boolean) {
    this.readSize = readSize;
    this.pump = loop.idle(() => this.run(), { start: false, priority: MINPRI });
    this.reads = new Transfers(Math.min(readSize * MAX_TRANSFERS, INPUT_BYTES));
    this.ring = transferAddon.openRing(wantsRing ? MAX_TRANSFERS : 0);
  }

  requestRead(member: Member): void {
    this.readable[this.readableCount++] = member;
    this.schedule();
  }

  /** False if it took nothing: the member must first hear how its earlier write went, or the queue was full. */
  queueWrite(member: Member, source: Uint8Array, offset: number, length: number): boolean {
    const { writes } = this;
    if (!writes.hasRoom(length) || (member.isWriteQueued && writes.owners[writes.count - 1] !== member)) return false;
    const { bytes, end } = writes;
    if (length > SHORT_COPY)
      bytes.set(length === source.length ? source : source.subarray(offset, offset + length), end);
    else for (let i = 0; i < length; i++) bytes[end + i] = source[offset + i];
    if (member.isWriteQueued) writes.extendLast(length);
    else writes.add(member, member.fd, length);
    member.isWriteQueued = true;
    this.schedule();
    return true;
  }

  flush(): void {
    const { writes } = this;
    const count = writes.submit(this.ring, true);
    for (let i = 0; i < count; i++) {
      const member = writes.takeOwner(i);
      member.isWriteQueued = false;
      if (writes.result(i) === writes.length(i)) continue;
      const offset = writes.offset(i);
      member.writeFellShort(writes.bytes.subarray(offset, offset + writes.length(i)), writes.result(i));
    }
  }

  close(): void {
    this.pump.stop();
    this.readable.length = 0;
    this.readableCount = 0;
    transferAddon.closeRing(this.ring);
  }

  private schedule(): void {
    if (this.isPumpDue) return;
    this.pump.feedEvent();
    this.isPumpDue = true;
  }

  private run(): void {
    this.isPumpDue = false;
    this.flush();
    const { reads, readable, readSize } = this;
    while (this.readableCount > 0 && reads.hasRoom(readSize)) {
      const member = readable[--this.readableCount] as Member;
      readable[this.readableCount] = null;
      if (member.takeReadRequest()) reads.add(member, member.fd, readSize);
    }
    const count = reads.submit(this.ring, false);
    for (let i = 0; i < count; i++) reads.takeOwner(i).readDone(reads.bytes, reads.offset(i), reads.result(i));
    if (this.readableCount > 0) this.schedule();
  }
}
