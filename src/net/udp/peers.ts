// Converts a host between text and its packed form in a row. Either direction costs more than all the other
// JavaScript for a datagram, so both are cached.
import { datagramAddon, ROW_HOST, ROW_INTS, ROW_PORT, ROW_VERSION } from '../../binding/datagrams.js';
import { socketAddon } from '../../binding/net.js';
import { encodeHost } from '../sockets.js';

/** Who sent a datagram. It can be passed to `send` as it is. */
export interface UdpPeer {
  /** The IP address. */
  host: string;
  port: number;
  family: 'IPv4' | 'IPv6';
}

/** Who sent a datagram to a Unix socket. It can be passed to `send` as it is. */
export interface UnixPeer {
  /** Empty if the sender has no name, and so cannot be answered. */
  path: string;
}

const HOST_INTS = ROW_INTS - ROW_VERSION;
const HASH_BITS = 10;
const REMEMBERED_HOSTS = 1 << HASH_BITS;

const packedHosts = new Map<unknown, number[]>();

/** @internal The end of a row, from ROW_VERSION on. */
export function packedHost(host: unknown): number[] {
  const known = packedHosts.get(host);
  if (known !== undefined) return known;
  const bytes = socketAddon.packHost(encodeHost(host, 'peer.host'));
  const ints = new Int32Array(HOST_INTS);
  ints[0] = bytes.length === 4 ? 4 : 6;
  new Uint8Array(ints.buffer).set(bytes, (ROW_HOST - ROW_VERSION) * 4);
  return remember(host as string, [...ints]);
}

function remember(host: string, packed: number[]): number[] {
  if (packedHosts.size === REMEMBERED_HOSTS) packedHosts.clear();
  packedHosts.set(host, packed);
  return packed;
}

/** Indexed by a hash of the packed form. On a collision, the newer host replaces the older. */
const namedHosts: ({ packed: number[]; host: string } | undefined)[] = Array(REMEMBERED_HOSTS);

function isSameHost(table: Int32Array, at: number, packed: number[]): boolean {
  for (let i = 0; i < HOST_INTS; i++) if (table[at + i] !== packed[i]) return false;
  return true;
}

/** @internal */
export function peerOf(table: Int32Array, index: number): UdpPeer {
  const row = index * ROW_INTS;
  const at = row + ROW_VERSION;
  const hash = Math.imul(table[row + ROW_HOST] ^ table[row + ROW_HOST + 3], 0x9e3779b1) >>> (32 - HASH_BITS);
  let named = namedHosts[hash];
  if (named === undefined || !isSameHost(table, at, named.packed)) {
    const { host } = datagramAddon.describeDatagramRow(table, index);
    const packed: number[] = [];
    for (let i = 0; i < HOST_INTS; i++) packed.push(table[at + i]);
    // `remember` fills the other cache, since a reply to this host is likely.
    named = { packed: remember(host, packed), host };
    namedHosts[hash] = named;
  }
  return { host: named.host, port: table[row + ROW_PORT], family: table[at] === 4 ? 'IPv4' : 'IPv6' };
}
