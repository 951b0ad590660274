// The addon's functions for streams and sockets.
import { addon } from './addon.js';

export interface StreamKind {
  readable: boolean;
  writable: boolean;
  isSocket: boolean;
  /** It is a terminal, seen from the side where programs run. */
  isKeyboard: boolean;
}

interface StreamAddon {
  setNoDelay(fd: number, on: boolean): void;
  /** With `idleSeconds` 0, the idle time stays as it is. */
  setKeepAlive(fd: number, on: boolean, idleSeconds: number): void;
  resetOnClose(fd: number): void;
  describeStream(fd: number): StreamKind;
}

export const streamAddon = addon as typeof addon & StreamAddon;

/** A `name` is an IP address, or a path if `port` is negative. */
interface SocketAddon {
  /** Opens a socket of the family that the address is of. */
  socket(name: Uint8Array, port: number, isDatagram: boolean): number;
  bind(fd: number, name: Uint8Array, port: number): void;
  listen(fd: number, backlog: number): void;
  connect(fd: number, name: Uint8Array, port: number): void;
  setSocketOption(fd: number, option: string, value: ArrayBufferView): void;
  getSocketOption(fd: number, option: string, value: Uint8Array): void;
  /** The 4 bytes of an IPv4 address, or the 16 of an IPv6 address and then the index of its zone. */
  packHost(name: Uint8Array): Buffer;
  interfaceIndex(name: string): number;
  /** Returns a socket that gets one line: a negated errno or 0, then the addresses, with spaces between. */
  startLookup(host: Uint8Array): number;
  sendDescriptors(fd: number, bytes: Uint8Array, fds: Int32Array): number;
  receiveDescriptors(fd: number, buffer: ArrayBufferView): { count: number; fds: number[] } | null;
}

export const socketAddon = addon as typeof addon & SocketAddon;
