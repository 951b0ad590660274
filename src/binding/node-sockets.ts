import { addon, type LoopId } from './addon.js';

/** native/register/node_sockets.h explains these. A socket's id also serves the functions of the engine. */
interface NodeSocketsAddon {
  isLibuvLayoutKnown(): boolean;
  /** See accepts.h. */
  batchAccepts(fd: number): void;
  openNodeSockets(loop: LoopId, tables: ArrayBuffer, onOutput: (id: number) => void): void;
  adoptSocket(loop: LoopId, fd: number, options: number, isReading: boolean): number;
  releaseSocket(loop: LoopId, id: number): void;
  setWantsInput(loop: LoopId, id: number, on: boolean): number;
  returnInput(loop: LoopId, id: number): boolean;
  rescueInput(loop: LoopId, id: number): boolean;
  returnOutput(loop: LoopId, id: number, onDone: (status: number) => void): number;
  hasRoom(loop: LoopId, id: number): boolean;
  mayDefer(): boolean;
  /** Sets SOCKET_PROMISES. */
  setPromises(loop: LoopId, id: number, on: boolean): void;
  /** Sends what is queued, and waits a little for the kernel to take what was reported as written. */
  settleWrites(loop: LoopId): void;
}

export const nodeSocketsAddon = addon as typeof addon & NodeSocketsAddon;
