import type { Duplex } from 'node:stream';
import { Task } from '../../watchers/helpers.js';
import { UNREAD_INPUT_SECONDS } from '../time-limits.js';
import type { InputBuffer } from './input-buffer.js';
import { bufferedWrites, writableState } from './stream-state.js';
import { soon } from './stream-ticks.js';
import { ignore } from './transport.js';
import type { Wire } from './wire.js';

/** Node's TLS socket asks for more while it still has unread text, which an error would discard. */
const WRAPPER_GRACE_SECONDS = 0.1;

interface FailedHandle {
  readonly stream: Duplex;
  readonly wire: Wire;
  readonly input: InputBuffer;
  /** Whether Node's TLS or HTTP/2 is the reader. */
  readonly isWrapped: boolean;
}

function isEndUnread({ input, stream }: FailedHandle): boolean {
  return input.hasEnded && stream.readable;
}

/**
 * Destroying a stream discards its unread input. So a failure is held back until the reader has all of the input, or
 * has stopped reading and may never come back.
 */
export class HeldFailure {
  readonly error: Error;
  private readonly handle: FailedHandle;
  /** Destroys the handle. It is null once that has happened. */
  private release: (() => void) | null;
  private readonly timer: Task;
  private waitSeconds = 0;

  constructor(handle: FailedHandle, error: Error, release: () => void) {
    const { stream, wire } = handle;
    this.error = error;
    this.handle = handle;
    this.release = release;
    this.timer = new Task(wire.loop._core, wire, wire.priority, () => this.expire()).ref();
    stream.on('resume', () => this.noteProgress()).prependListener('end', () => this.noteProgress());
    soon(wire, () => {
      // A reader that waits for more than will ever come tries again, and so shows itself.
      if (this.release !== null && stream.readableLength > 0) stream.emit('readable');
      this.noteProgress();
    });
    // A wrapper would take a failed write for its own end.
    if (!handle.isWrapped) this.failWaitingWrites();
    this.wait(UNREAD_INPUT_SECONDS);
  }

  static isNeeded(handle: FailedHandle): boolean {
    return handle.isWrapped || handle.stream.readableLength > 0 || isEndUnread(handle);
  }

  cancel(): void {
    this.release = null;
    this.timer.stop();
  }

  /** Call after the stream's `read(size)` has returned `chunk`. */
  noteRead(size: number | undefined, chunk: unknown): void {
    if (chunk !== null) this.noteProgress();
    else if (size !== undefined && size > this.handle.stream.readableLength)
      soon(this.handle.wire, () => this.finish());
  }

  noteProgress(): void {
    const { stream, wire, isWrapped } = this.handle;
    if (this.release === null) return;
    if (isWrapped) {
      this.wait(this.isDelivered ? WRAPPER_GRACE_SECONDS : UNREAD_INPUT_SECONDS);
      return;
    }
    // Later, since a reader may be about to put something back. In a blocking run, the timer may come first.
    soon(wire, () => this.isDelivered && this.finish());
    this.wait(stream.readableLength === 0 ? 0 : UNREAD_INPUT_SECONDS);
  }

  /** Call for each new write. Returns true if `callback` is told of the failure here, and not by the stream. */
  refuseWrite(callback: unknown): boolean {
    if (this.handle.isWrapped) return false;
    this.failWrite(callback);
    if (!this.timer.active) this.wait(UNREAD_INPUT_SECONDS);
    return true;
  }

  /** A program that waits for a write before it reads on must not wait for the reader. */
  private failWaitingWrites(): void {
    const { stream } = this.handle;
    const state = writableState(stream);
    if (state.writecb !== null) {
      this.failWrite(state.writecb);
      state.writecb = ignore;
    }
    for (const write of bufferedWrites(stream)) {
      this.failWrite(write.callback);
      write.callback = ignore;
    }
  }

  private failWrite(callback: unknown): void {
    if (typeof callback === 'function') soon(this.handle.wire, () => callback(this.error));
  }

  private get isDelivered(): boolean {
    const { stream } = this.handle;
    const isPipeFull = stream.readableFlowing === false && stream.listenerCount('data') > 0;
    return stream.readableLength === 0 && !isEndUnread(this.handle) && !isPipeFull;
  }

  private wait(seconds: number): void {
    if (this.release === null || this.handle.wire.loop.destroyed) return;
    this.waitSeconds = seconds;
    this.timer.runIn(seconds);
  }

  private expire(): void {
    const { stream, isWrapped } = this.handle;
    if (this.isDelivered) {
      this.finish();
    } else if (this.waitSeconds !== UNREAD_INPUT_SECONDS) {
      this.wait(UNREAD_INPUT_SECONDS);
    } else {
      // A reader that has paused will be back, unless it waits for a write, which will never be done.
      const hasPaused = stream.readableFlowing === false && (stream.readableLength > 0 || isWrapped);
      if (!hasPaused || stream.writableLength > 0) this.finish();
    }
  }

  private finish(): void {
    const { release } = this;
    this.cancel();
    release?.();
  }
}
