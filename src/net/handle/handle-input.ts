import type { Duplex } from 'node:stream';
import type { StreamKind } from '../../binding/net.js';
import type { TimerWatcher } from '../../watchers/timer.js';
import { callFromLoop, type Settle } from '../callbacks.js';
import type { Framing } from '../frames/framings.js';
import { FrameReader } from '../frames/reader.js';
import type { HandleSettings } from './handle-options.js';
import { HeldFailure } from './held-failure.js';
import { readableState } from './stream-state.js';
import type { Receiver } from './transport.js';
import type { Wire } from './wire.js';

/** The reading side of a `Handle`: it brings input, then the end or a failure, to the stream and its framed reads. */
export class HandleInput implements Receiver {
  hasEnded: boolean;
  /** `_read` was called after the last `push`, and will not be again before the next. */
  isAsked = false;
  /** Node's TLS or HTTP/2 runs over the handle. */
  isWrapped = false;
  private readonly stream: Duplex;
  private readonly wire: Wire;
  private readonly settings: HandleSettings;
  private readonly isWritable: boolean;
  private frames: FrameReader | null = null;
  private held: HeldFailure | null = null;
  /** Input that nobody had taken when a failure could wait no longer. */
  private leftOver: Buffer | null = null;
  /** There never was any input, or a callback has been given its end. */
  private isDone: boolean;
  private owedCalls = 0;
  private callPriority = 0;
  private windingDown: TimerWatcher | null = null;

  constructor(stream: Duplex, wire: Wire, settings: HandleSettings, { readable, writable }: StreamKind) {
    this.stream = stream;
    this.wire = wire;
    this.settings = settings;
    this.hasEnded = !readable;
    this.isDone = !readable;
    this.isWritable = writable;
  }

  /** Whether a framed read waits. */
  get isAwaited(): boolean {
    return this.frames?.isWaiting ?? false;
  }

  /** What has destroyed the handle, or is about to. */
  get failure(): Error | null {
    return this.held?.error ?? this.stream.errored;
  }

  receive(chunk: Buffer | null): boolean {
    const { stream } = this;
    if (chunk === null) {
      this.hasEnded = true;
      // The wrapper has taken over the setting, and ends the handle when its own reader is done.
      if (this.isWrapped) stream.allowHalfOpen = true;
    }
    this.isAsked = false;
    this.frames?.spareTick();
    const hasRoom = stream.push(chunk);
    // Emits 'end' even if nobody reads, so that the handle closes.
    if (chunk === null) stream.read(0);
    this.frames?.serve();
    return hasRoom || this.isAsked;
  }

  fail(error: Error): void {
    const { stream } = this;
    const { loop } = this.settings;
    if (stream.destroyed || this.held !== null) return;
    if (!HeldFailure.isNeeded(stream, this.isWrapped) || loop.destroyed) {
      stream.destroy(error);
      return;
    }
    this.held = new HeldFailure(stream, this.wire, error, this.isWrapped, () => {
      // Framed reads can still have it.
      if (stream.readableLength > 0 && stream.readableEncoding === null)
        this.leftOver = Buffer.concat(this.takeUnread());
      stream.destroy(error);
    });
  }

  read<T>(framing: Framing<T>, settle: Settle<T>, isForCallback: boolean): void {
    this.frames ??= new FrameReader(this.stream, this.settings.maxReadBuffer, () => this.hasEnded);
    if (this.leftOver !== null) this.frames.continueFrom(this.leftOver);
    this.leftOver = null;
    if (isForCallback) this.frames.onEnd ??= () => this.callInOrder(() => this.finish());
    this.frames.read(framing, settle);
  }

  /** Has the loop call `call` at the handle's priority. A new priority waits for the calls of the old. */
  callInOrder(call: () => void): void {
    if (this.owedCalls++ === 0) this.callPriority = this.wire.priority;
    const pay = (): unknown => {
      this.owedCalls--;
      return call();
    };
    callFromLoop(this.settings.loop, this.wire, pay, this.callPriority);
  }

  private finish(): void {
    this.isDone = true;
    this.windDown();
  }

  /**
   * A stream takes ticks to end and close itself when it is done, and a blocking run has none. There the peer
   * would wait for ever, and a server run out of descriptors. Elsewhere the ticks come first.
   */
  windDown(): void {
    const { stream, wire } = this;
    const { loop } = this.settings;
    if (!this.isDone || stream.destroyed || loop.destroyed || wire.isEncrypted) return;
    this.windingDown ??= loop
      .timer(0, 0, () => {
        if (!stream.allowHalfOpen && stream.writable) stream.end();
        if (wire.hasOutputEnded || !this.isWritable) wire.close();
      })
      ._workFor(wire);
    this.windingDown.start();
  }

  /** As `process.stdin` does: the stream asks again with the next read. */
  stopAsking(): void {
    this.wire.pause();
    this.isAsked = false;
    readableState(this.stream).reading = false;
  }

  /** Empties the read buffer without showing it to the `'data'` listeners. */
  takeUnread(): Buffer[] {
    const { stream } = this;
    const unread: Buffer[] = [];
    if (stream.readableLength === 0) return unread;
    const listeners = stream.rawListeners('data') as ((chunk: Buffer) => void)[];
    stream.removeAllListeners('data');
    while (stream.readableLength > 0) unread.push(stream.read());
    for (const listener of listeners) stream.on('data', listener);
    return unread;
  }

  /** The stream has been destroyed. */
  close(): void {
    this.held?.cancel();
    this.windingDown?.stop();
    this.frames?.serve();
  }
}
