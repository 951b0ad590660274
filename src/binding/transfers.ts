// Reads or writes that cross to the addon together. A row is the `Transfer` of native/net/ring.h.
import { addon } from './addon.js';

export type Ring = { readonly __brand: 'Ring' };

interface TransferAddon {
  /** With a capacity of 0, or where io_uring cannot be had, transfers are plain calls. */
  openRing(capacity: number): Ring;
  closeRing(ring: Ring): void;
  hasRing(ring: Ring): boolean;
  transfer(ring: Ring, isWrite: boolean, table: Int32Array, count: number, bytes: Uint8Array): void;
}

export const transferAddon = addon as typeof addon & TransferAddon;

export const MAX_TRANSFERS = 256;
const FD = 0;
const OFFSET = 1;
const LENGTH = 2;
const RESULT = 3;
const ROW = 4;

/** Transfers to or from consecutive ranges of `bytes`, each on behalf of an owner. */
export class Transfers<Owner> {
  readonly bytes: Buffer;
  readonly owners = new Array<Owner | null>(MAX_TRANSFERS).fill(null);
  count = 0;
  /** Where the next range begins. */
  end = 0;
  private readonly table = new Int32Array(MAX_TRANSFERS * ROW);

  constructor(size: number) {
    this.bytes = Buffer.alloc(size);
  }

  hasRoom(length: number): boolean {
    return this.count < MAX_TRANSFERS && this.end + length <= this.bytes.length;
  }

  add(owner: Owner, fd: number, length: number): void {
    const row = this.count * ROW;
    this.owners[this.count++] = owner;
    this.table[row + FD] = fd;
    this.table[row + OFFSET] = this.end;
    this.table[row + LENGTH] = length;
    this.end += length;
  }

  extendLast(length: number): void {
    this.table[(this.count - 1) * ROW + LENGTH] += length;
    this.end += length;
  }

  /** Does them all, and empties the table. Returns how many rows can be looked at, until the next `add`. */
  submit(ring: Ring, isWrite: boolean): number {
    const { count } = this;
    this.count = 0;
    this.end = 0;
    if (count > 0) transferAddon.transfer(ring, isWrite, this.table, count, this.bytes);
    return count;
  }

  takeOwner(index: number): Owner {
    const owner = this.owners[index] as Owner;
    this.owners[index] = null;
    return owner;
  }

  offset(index: number): number {
    return this.table[index * ROW + OFFSET];
  }

  length(index: number): number {
    return this.table[index * ROW + LENGTH];
  }

  /** A count of bytes, or a negated errno. */
  result(index: number): number {
    return this.table[index * ROW + RESULT];
  }
}
