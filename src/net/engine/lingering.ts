import type { LoopEntry } from '../../base/tracing.js';
import { addon } from '../../binding/addon.js';
import { SOCKET_CORKED } from '../../binding/layout.js';
import { LINGER_SECONDS } from '../time-limits.js';
import { Connection } from './connection.js';
import type { Engine } from './engine.js';

/**
 * Finishes the corked writes of a stream that is being closed. They were reported as done before they were sent, so
 * the program had no reason to wait, and they must not be lost.
 */
class Lingering extends Connection {
  constructor(engine: Engine, fd: number, bytes: Buffer) {
    super({ engine, options: SOCKET_CORKED, readSize: 1 }, fd, 0, true);
    this._writeBytes(bytes, 0, bytes.length);
    this._flush();
    if (this._isBlocked) this._onProgress();
    else this._abort();
  }

  _entry(): LoopEntry {
    return { type: 'Handle', callback: '', ...this._describe(), destroyed: true };
  }

  protected _onData(): void {}
  protected _onEnd(): void {}

  protected override _onProgress(): void {
    this._setTimeout(LINGER_SECONDS);
  }

  protected _onDrain(): void {
    this._abort();
  }

  protected _onFailure(): void {
    this._abort();
  }

  protected override _onTimeout(): void {
    this._abort();
  }

  _abort(): void {
    this._close(false);
  }
}

/** Call before `fd` is closed. */
export function linger(engine: Engine, fd: number, bytes: Buffer | null): void {
  if (bytes === null || engine.core.isDestroying) return;
  try {
    new Lingering(engine, addon.duplicate(fd), bytes);
  } catch {
    // Out of descriptors. The stream must close all the same.
  }
}
