// The part of node-ev/register that needs the addon.
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { flushAtExits } from './exits.js';
import { patchHandles } from './handles.js';
import type { Internals } from './internals.js';
import { SocketLoop, type Totals } from './socket-loop.js';

/** Puts Node's sockets on the engine. If it throws, it has changed nothing. */
export function install(internals: Internals): () => Totals {
  if (!nodeSocketsAddon.isLibuvLayoutKnown()) {
    throw new Error(`It has not been tested with libuv ${process.versions.uv}, whose structs differ.`);
  }
  patchHandles(internals);
  flushAtExits(internals);
  return () => SocketLoop.totals();
}
