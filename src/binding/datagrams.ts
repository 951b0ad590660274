// The tables through which datagrams cross in batches. native/net/datagrams.cc has the same layout.
import { addon, type NativeAddress } from './addon.js';

export const DATAGRAMS_PER_CALL = 32;
/** Room for the largest datagram. The 64 extra bytes keep the slots from competing for the same cache sets. */
export const SLOT_BYTES = 65536 + 64;

// A row, in 32-bit integers.
/** For an error, the negated errno. */
export const ROW_LENGTH = 0;
export const ROW_PORT = 1;
/** The IP version, 4 or 6. This integer and the rest of the row identify the host. */
export const ROW_VERSION = 2;
/** The address in network order, in one integer or four; then the index of its zone. */
export const ROW_HOST = 3;
export const ROW_INTS = 8;

interface DatagramAddon {
  /** Puts each datagram at the start of its slot. Returns how many came, or a negated errno. */
  receiveDatagrams(fd: number, table: Int32Array, slots: Uint8Array): number;
  /**
   * Sends the rows from `first` to `count`; the bytes of all rows lie one after another. Returns how many
   * went, which is 0 if there is no room, or the negated errno of the first.
   */
  sendDatagrams(
    fd: number,
    isV6: boolean,
    mayJoin: boolean,
    table: Int32Array,
    bytes: Uint8Array,
    first: number,
    count: number,
  ): number;
  /** Whether the kernel takes datagrams of one size to one peer as one packet, and cuts that up itself. */
  canJoinDatagrams(fd: number): boolean;
  describeDatagramRow(table: Int32Array, index: number): Exclude<NativeAddress, { path: string }>;
  /** Takes the next error that ICMP has brought into the first row. Returns whether there was one. */
  takeIcmpError(fd: number, table: Int32Array): boolean;
  /** With an empty `path`, to the peer that it is connected to. Returns the count or a negated errno. */
  sendUnixDatagram(fd: number, bytes: Uint8Array, path: Uint8Array): number;
  /** `count` may be a negated errno. Null if none waits. */
  receiveUnixDatagram(fd: number, buffer: Uint8Array): { count: number; path: string } | null;
  /** Adds to the thread's count of datagrams that wait. If any do when the thread ends, the addon prints a warning. */
  countUnsentDatagrams(change: number): void;
  /** Modulo 2³², and 0 where the system does not tell. */
  countDroppedDatagrams(fd: number): number;
}

export const datagramAddon = addon as typeof addon & DatagramAddon;
