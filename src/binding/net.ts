// The addon's functions for streams.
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
