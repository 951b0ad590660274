import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { LOOPBACK } from './tcp.js';

/** Gives the port that the system chose. */
export async function listenOn(server: Server): Promise<number> {
  await once(server.listen(0, LOOPBACK), 'listening');
  return (server.address() as AddressInfo).port;
}
