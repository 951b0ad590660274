import { outOfRange, wrongType } from '../base/errors.js';
import { warnOfUnknownOptions } from '../base/options.js';
import { checkDescriptor, checkInteger, MAX_INT32 } from '../base/validate.js';
import { socketAddon } from '../binding/net.js';
import { nodeNet } from './builtins.js';

/** A multicast group, and the interface to join or leave it on. */
export interface Membership {
  /** Its IP address. */
  group: string;
  /** For IPv4 an address of the interface, for IPv6 its name or index. Default: the system chooses. */
  interface?: string | number;
}

/** What `setOption` takes. Most options are a number or a flag. */
export type SocketOptionValue = number | boolean | string | Membership;

/** How a value is laid out for the system. */
interface Kind {
  encode(value: unknown): ArrayBufferView;
  /** Absent if the option can only be set. */
  decode?(bytes: Buffer): number | string;
}

const MAX_TEXT_BYTES = 15;
const IPV6_BYTES = 16;

const intsOf = (bytes: Buffer): Int32Array => new Int32Array(bytes.buffer, 0, 2);

function packHost(name: string, host: unknown, version: 4 | 6): Buffer {
  if (typeof host !== 'string') throw wrongType(name, `an IPv${version} address`, host);
  if (nodeNet().isIP(host) !== version) throw outOfRange(name, `an IPv${version} address`, host);
  return socketAddon.packHost(Buffer.from(host));
}

function checkText(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  if (Buffer.byteLength(value) > MAX_TEXT_BYTES || value.includes('\0')) {
    throw outOfRange(name, `at most ${MAX_TEXT_BYTES} bytes, none of them zero`, value);
  }
  return value;
}

function packInterface(name: string, value: unknown): Uint8Array {
  const isName = typeof value === 'string';
  const index = isName ? socketAddon.interfaceIndex(checkText(name, value)) : checkInteger(name, value, 0, MAX_INT32);
  return new Uint8Array(Int32Array.of(index).buffer);
}

function checkMembership(value: unknown): Membership {
  if (typeof value === 'string') return { group: value };
  if (typeof value !== 'object' || value === null)
    throw wrongType('value', 'an address or { group, interface }', value);
  warnOfUnknownOptions(value as Membership, ['group', 'interface']);
  return value as Membership;
}

const NUMBER: Kind = {
  encode: (value) => Int32Array.of(checkInteger('value', value, -MAX_INT32 - 1, 0xffffffff)),
  decode: (bytes) => intsOf(bytes)[0],
};

const FLAG: Kind = {
  encode: (value) => Int32Array.of(typeof value === 'boolean' ? Number(value) : checkInteger('value', value, 0, 1)),
  // The BSDs answer with the option's own bit.
  decode: (bytes) => Number(intsOf(bytes)[0] !== 0),
};

/** Seconds, or -1 for off. */
const LINGER: Kind = {
  encode(value) {
    const seconds = checkInteger('value', value, -1, MAX_INT32);
    return Int32Array.of(Number(seconds >= 0), Math.max(seconds, 0));
  },
  decode: (bytes) => (intsOf(bytes)[0] === 0 ? -1 : intsOf(bytes)[1]),
};

const TEXT: Kind = {
  encode: (value) => Buffer.from(checkText('value', value)),
  decode: (bytes) => bytes.toString().split('\0')[0],
};

const IPV4_HOST: Kind = {
  encode: (value) => packHost('value', value, 4),
  decode: (bytes) => bytes.subarray(0, 4).join('.'),
};
const IPV6_INTERFACE: Kind = { encode: (value) => packInterface('value', value), decode: NUMBER.decode };

const IPV4_GROUP: Kind = {
  encode(value) {
    const { group, interface: on = '0.0.0.0' } = checkMembership(value);
    return Buffer.concat([packHost('value.group', group, 4), packHost('value.interface', on, 4)]);
  },
};

const IPV6_GROUP: Kind = {
  encode(value) {
    const { group, interface: on } = checkMembership(value);
    // The packed address ends with the index of the zone that the address names, if any.
    const request = packHost('value.group', group, 6);
    if (on !== undefined) request.set(packInterface('value.interface', on), IPV6_BYTES);
    return request;
  },
};

const KINDS = {
  SO_BINDTODEVICE: TEXT,
  SO_BROADCAST: FLAG,
  SO_ERROR: NUMBER,
  SO_KEEPALIVE: FLAG,
  SO_LINGER: LINGER,
  SO_MARK: NUMBER,
  SO_OOBINLINE: FLAG,
  SO_PRIORITY: NUMBER,
  SO_RCVBUF: NUMBER,
  SO_RCVLOWAT: NUMBER,
  SO_REUSEADDR: FLAG,
  SO_REUSEPORT: FLAG,
  SO_REUSEPORT_LB: FLAG,
  SO_SNDBUF: NUMBER,
  SO_TYPE: NUMBER,
  TCP_CONGESTION: TEXT,
  TCP_CORK: FLAG,
  TCP_DEFER_ACCEPT: NUMBER,
  TCP_FASTOPEN: NUMBER,
  TCP_KEEPCNT: NUMBER,
  TCP_KEEPIDLE: NUMBER,
  TCP_KEEPINTVL: NUMBER,
  TCP_MAXSEG: NUMBER,
  TCP_NODELAY: FLAG,
  TCP_NOTSENT_LOWAT: NUMBER,
  TCP_QUICKACK: FLAG,
  TCP_USER_TIMEOUT: NUMBER,
  IP_ADD_MEMBERSHIP: IPV4_GROUP,
  IP_DROP_MEMBERSHIP: IPV4_GROUP,
  IP_FREEBIND: FLAG,
  IP_MULTICAST_IF: IPV4_HOST,
  IP_MULTICAST_LOOP: FLAG,
  IP_MULTICAST_TTL: NUMBER,
  IP_RECVERR: FLAG,
  IP_TOS: NUMBER,
  IP_TTL: NUMBER,
  IPV6_ADD_MEMBERSHIP: IPV6_GROUP,
  IPV6_DROP_MEMBERSHIP: IPV6_GROUP,
  IPV6_JOIN_GROUP: IPV6_GROUP,
  IPV6_LEAVE_GROUP: IPV6_GROUP,
  IPV6_MULTICAST_HOPS: NUMBER,
  IPV6_MULTICAST_IF: IPV6_INTERFACE,
  IPV6_MULTICAST_LOOP: FLAG,
  IPV6_RECVERR: FLAG,
  IPV6_TCLASS: NUMBER,
  IPV6_UNICAST_HOPS: NUMBER,
  IPV6_V6ONLY: FLAG,
};

/** The name of a socket option, as in C. One that this system lacks gives `ENOPROTOOPT`. */
export type SocketOptionName = keyof typeof KINDS;

function kindOf(name: unknown): Kind {
  if (typeof name !== 'string') throw wrongType('name', 'a string', name);
  if (!Object.hasOwn(KINDS, name)) throw outOfRange('name', "a socket option, such as 'TCP_NODELAY'", name);
  return KINDS[name as SocketOptionName];
}

/** Sets an option of a socket, given as a descriptor or as an object that has one. Units are the system's. */
export function setOption(
  fd: number | { readonly fd: number },
  name: SocketOptionName,
  value: SocketOptionValue,
): void {
  socketAddon.setSocketOption(checkDescriptor(fd), name, kindOf(name).encode(value));
}

/** Reads an option of a socket. A flag is 0 or 1. */
export function getOption(fd: number | { readonly fd: number }, name: SocketOptionName): number | string {
  const descriptor = checkDescriptor(fd);
  const { decode } = kindOf(name);
  if (decode === undefined) throw outOfRange('name', 'an option that can be read', name);
  const bytes = Buffer.alloc(MAX_TEXT_BYTES + 1);
  socketAddon.getSocketOption(descriptor, name, bytes);
  return decode(bytes);
}
