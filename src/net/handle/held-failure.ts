import type { Duplex } from 'node:stream';
import type { TimerWatcher } from '../../watchers/timer.js';
import { UNREAD_INPUT_SECONDS } from '../time-limits.js';
import { bufferedWrites, readableState, writableState } from './stream-state.js';
import { soon } from './stream-ticks.js';
import type { Wire } from './wire.js';

/** Node's TLS socket asks for more while it still has unread text, which an error would discard. */
const WRAPPER_GRACE_SECONDS = 0.1;

function ignore(): void {}

/**
 * Destroying a stream discards what it has not given out. This keeps a failure back until the reader has
 * everything, or has stopped taking anything where it may never come back.
 */
export class HeldFailure {
  readonly error: Error;
  private readonly stream: Duplex;
  private readonly wire: Wire;
  private readonly isWrapped: boolean;
  private readonly release: () => void;
  private readonly timer: TimerWatcher;
  private isOver = false;

  /** `isWrapped` says that TLS or HTTP/2 of Node's is the reader. `release` is to destroy the stream. */
  constructor(stream: Duplex, wire: Wire, error: Error, isWrapped: boolean, release: () => void) {
    this.error = error;
    this.stream = stream;
    this.wire = wire;
    this.isWrapped = isWrapped;
    this.release = release;
    this.timer = wire.loop.timer(0, 0, () => this.expire(), { start: false, priority: wire.priority })._workFor(wire);
    this.watchReader();
    // A wrapper would take a failed write for its own end.
    if (!isWrapped) this.failWrites();
    this.wait(UNREAD_INPUT_SECONDS);
  }

  static isNeeded(stream: Duplex, isWrapped: boolean): boolean {
    return isWrapped || stream.readableLength > 0 || isEndUnread(stream);
  }

  cancel(): void {
    this.isOver = true;
    this.timer.stop();
  }

  private watchReader(): void {
    const { stream } = this;
    const { read } = stream;
    stream.read = (size) => {
      const chunk = read.call(stream, size);
      // It waits for more than will ever come.
      if (chunk === null && size !== undefined && size > stream.readableLength) soon(this.wire, () => this.finish());
      else if (chunk !== null) this.noteProgress();
      return chunk;
    };
    stream.on('resume', () => this.noteProgress()).prependListener('end', () => this.noteProgress());
    soon(this.wire, () => {
      if (this.isOver) return;
      if (stream.readableLength > 0) stream.emit('readable');
      this.noteProgress();
    });
  }

  /** A program that waits for a write before it reads on must not wait for the reader. */
  private failWrites(): void {
    const { stream, error } = this;
    const state = writableState(stream);
    const fail = (callback: unknown): void => {
      if (typeof callback === 'function') soon(this.wire, () => callback(error));
    };
    if (state.writecb !== null) {
      fail(state.writecb);
      state.writecb = ignore;
    }
    for (const write of bufferedWrites(stream)) {
      fail(write.callback);
      write.callback = ignore;
    }
    const { write } = stream;
    stream.write = (...args: unknown[]) => {
      fail(args.find((argument) => typeof argument === 'function'));
      this.wait(UNREAD_INPUT_SECONDS, true);
      // It stays unfinished, which holds the writer back.
      Reflect.apply(
        write,
        stream,
        args.filter((argument) => typeof argument !== 'function'),
      );
      return false;
    };
  }

  private get isDelivered(): boolean {
    const { stream } = this;
    const isPipeFull = stream.readableFlowing === false && stream.listenerCount('data') > 0;
    return stream.readableLength === 0 && !isEndUnread(stream) && !isPipeFull;
  }

  private noteProgress(): void {
    if (this.isWrapped) {
      this.wait(this.isDelivered ? WRAPPER_GRACE_SECONDS : UNREAD_INPUT_SECONDS);
      return;
    }
    // Later, since a reader may be about to put something back. In a blocking run, the timer may come first.
    soon(this.wire, () => this.isDelivered && this.finish());
    this.wait(this.stream.readableLength === 0 ? 0 : UNREAD_INPUT_SECONDS);
  }

  private wait(seconds: number, keepsEarlier: boolean = false): void {
    const { timer } = this;
    if (this.isOver || timer.loop.destroyed || (keepsEarlier && timer.active)) return;
    timer.data = seconds;
    timer.set(seconds, 0).start();
  }

  private expire(): void {
    const { stream } = this;
    if (this.isDelivered) {
      this.finish();
    } else if (this.timer.data !== UNREAD_INPUT_SECONDS) {
      this.wait(UNREAD_INPUT_SECONDS);
    } else {
      // A reader that has paused will be back, unless it waits for a write, which will never be done.
      const hasPaused = stream.readableFlowing === false && (stream.readableLength > 0 || this.isWrapped);
      if (!hasPaused || stream.writableLength > 0) this.finish();
    }
  }

  private finish(): void {
    if (this.isOver) return;
    this.cancel();
    this.release();
  }
}

function isEndUnread(stream: Duplex): boolean {
  return readableState(stream).ended && stream.readable;
}
