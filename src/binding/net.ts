// The addon's functions for streams.
import { addon } from './addon.js';

export interface StreamKind {
  readable: boolean;
  writable: boolean;
  isSocket: boolean;
}

interface StreamAddon {
  setNoDelay(fd: number, on: boolean): void;
  /** With `idleSeconds` 0, the idle time stays as it is. */
  setKeepAlive(fd: number, on: boolean, idleSeconds: number): void;
  resetOnClose(fd: number): void;
  describeStream(fd: number): StreamKind;
  /** Takes at most `IOV_MAX` buffers. Returns -1 if the call would block. */
  writev(fd: number, buffers: Uint8Array[]): number;
}

export const streamAddon = addon as typeof addon & StreamAddon;
