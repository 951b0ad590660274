import type { SocketAddress } from './sockets.js';

/** A {@link SocketAddress} that also has the host under Node's name for it. */
export interface StreamAddress extends SocketAddress {
  /** The same as `host`. */
  address?: string;
}

/** @internal */
export function streamAddress(address: SocketAddress): StreamAddress {
  return address.host === undefined ? { ...address } : { ...address, address: address.host };
}
