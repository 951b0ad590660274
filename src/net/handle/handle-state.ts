import type { Duplex } from 'node:stream';
import { wrongState } from '../../base/errors.js';
import type { Piece } from '../../base/node-internals.js';
import { systemError } from '../../base/system-error.js';
import { nameOf } from '../../base/tracing.js';
import type { StreamKind } from '../../binding/net.js';
import { runStack } from '../../core/run-stack.js';
import { Task } from '../../watchers/helpers.js';
import type { Settle } from '../callbacks.js';
import type { Framing } from '../frames/framings.js';
import { FrameReader, type FrameSource } from '../frames/reader.js';
import type { Drains } from './drains.js';
import type { HandleSettings } from './handle-options.js';
import { HeldFailure } from './held-failure.js';
import { InputBuffer } from './input-buffer.js';
import { OwedCalls } from './owed-calls.js';
import { readableState } from './stream-state.js';
import { soon } from './stream-ticks.js';
import { type Done, ignore, type Transport } from './transport.js';
import { type Direction, Wire, type WireOwner } from './wire.js';

/** A handle goes through these in order, and may skip any of those in the middle. */
type Phase =
  | 'open'
  /** No more input is to come, and a callback has been told so. The handle ends and closes without its stream. */
  | 'winding down'
  /** A read or write has failed. The failure waits until the input that came before it has been read. */
  | 'failing'
  /** Destroyed, after all of the input was read. */
  | 'closed'
  /** Destroyed by a failure, or before the end of the input. */
  | 'aborted';

/** The `Duplex` through which the program sees the handle. */
export interface HandleStream extends Duplex {
  /** Empties the stream's own read buffer, and emits no `'data'`. */
  _takeBuffered(): Buffer;
  /** Reads what will be unknown once the descriptor is closed. */
  _keepAddresses(): void;
}

/** What a `Handle` is, apart from its stream: its connection, its unread input, and its way from open to closed. */
export class HandleState implements WireOwner, FrameSource {
  readonly settings: HandleSettings;
  readonly wire: Wire;
  readonly input = new InputBuffer();
  stream!: HandleStream;
  transport: Transport;
  drains: Drains | null = null;
  heldFailure: HeldFailure | null = null;
  /** Whether Node's TLS or HTTP/2 runs over the handle. */
  isWrapped = false;
  /** Whether the `timeout` option destroys the handle if nobody listens. `setTimeout` never does. */
  isTimeoutFatal = true;
  /** The latest callback that a framed read was given. */
  frameCallback: unknown;
  onDestroyed: (() => void) | null = null;
  private phase: Phase;
  /** Who read last. Input stays in `input` until the program uses the handle as a stream. */
  private reader: 'frames' | 'stream' = 'frames';
  private frames: FrameReader | null = null;
  private closing: Task | null = null;
  private owedCalls: OwedCalls | null = null;

  constructor(fd: number, settings: HandleSettings, { readable, writable, isSocket }: StreamKind) {
    const wire = new Wire(settings, fd, isSocket, this);
    this.settings = settings;
    this.wire = this.transport = wire;
    this.phase = readable ? 'open' : 'winding down';
    this.input.hasEnded = !readable;
    wire.hasOutputEnded = !writable;
    if (readable && settings.readTimeout > 0) wire.setSilenceLimit('read', settings.readTimeout);
    if (writable && settings.writeTimeout > 0) wire.setSilenceLimit('write', settings.writeTimeout);
    if (settings.timeout > 0) wire.setIdleLimit(settings.timeout);
  }

  get isFrameAwaited(): boolean {
    return this.frames?.isWaiting ?? false;
  }

  /** What has destroyed the handle, or is about to. */
  get failure(): Error | null {
    return this.heldFailure?.error ?? this.stream.errored;
  }

  get abortError(): Error | null {
    return this.phase === 'aborted' ? (this.stream.errored ?? wrongState('The handle has been destroyed')) : null;
  }

  private get isDestroyed(): boolean {
    return this.phase === 'closed' || this.phase === 'aborted';
  }

  private get isStreamReading(): boolean {
    return this.reader === 'stream' || this.stream.listenerCount('readable') > 0;
  }

  /** A stream that has asked for more does not ask again before it gets some. */
  private get hasRoom(): boolean {
    const { length, highWaterMark, reading } = readableState(this.stream);
    const unread = length + this.input.length;
    return unread < highWaterMark || unread === 0 || (this.input.length === 0 && reading);
  }

  receive(chunk: Buffer | null): boolean {
    if (chunk !== null && this.emitAtOnce(chunk)) return this.hasRoom;
    if (chunk === null) this.input.hasEnded = true;
    else this.input.append(chunk);
    this.deliver();
    return this.hasRoom;
  }

  /** Does what `push` does for a flowing stream, without the cost of watching for ticks. Returns false if it cannot. */
  private emitAtOnce(chunk: Buffer): boolean {
    const { stream } = this;
    if (!this.isFlowing() || this.isFrameAwaited || this.isDestroyed) return false;
    const { dataEmitted, decoder, awaitDrainWriters } = readableState(stream);
    return dataEmitted && decoder === null && awaitDrainWriters === null && stream.emit('data', chunk);
  }

  /** Call before the program reads the handle as a stream. */
  useAsStream(): void {
    this.reader = 'stream';
    if (this.input.length > 0) this.deliver();
  }

  readFrame<T>(framing: Framing<T>, settle: Settle<T>): void {
    if (this.frames === null) {
      this.frames = new FrameReader(this, this.settings.maxReadBuffer);
      // The reads report errors from now on.
      this.stream.on('error', ignore);
    }
    if (!this.frames.add(framing, settle)) return;
    this.deliver();
    if (this.hasRoom) this.transport.resume();
    this.heldFailure?.noteProgress();
  }

  /** The next line, if it is there and taking it calls for none of the other work of `readFrame`. Otherwise null. */
  takeReadyLine(): string | null {
    const { frames } = this;
    if (frames === null || frames.isWaiting || this.phase !== 'open' || this.reader !== 'frames') return null;
    const { length, decoder, flowing, ended, readableListening } = readableState(this.stream);
    if (length > 0 || decoder !== null || flowing === true || ended || readableListening) return null;
    const line = frames.linesAhead.take();
    if (line !== null && this.hasRoom) this.transport.resume();
    return line;
  }

  /** Call after the program has put bytes back into the stream. */
  onUnshifted(): void {
    if (!this.isFrameAwaited || readableState(this.stream).length === 0) return;
    this.frames?.rewind();
    this.deliver();
  }

  /** Gives the input to the framed reads that wait, and what they leave to the stream if that is in use. */
  private deliver(): void {
    const { input, stream } = this;
    this.frames?.serve();
    if (this.isFrameAwaited || this.isDestroyed) return;
    if (readableState(stream).ended) {
      // The stream has its end already, and would emit it if it stayed empty.
      for (const chunk of input.takeAll().reverse()) stream.unshift(chunk);
      return;
    }
    while (input.length > 0 && this.isStreamReading) stream.push(input.take());
    if (input.length > 0 || !input.hasEnded || this.isFrameAwaited) return;
    // The wrapper has taken over the setting, and ends the handle when its own reader is done.
    if (this.isWrapped) stream.allowHalfOpen = true;
    stream.push(null);
    // This emits 'end' even if nobody reads, so that the handle closes.
    stream.read(0);
    this.closeIfDone();
  }

  claimInput(): void {
    const { stream } = this;
    if (stream.readableEncoding !== null) throw wrongState('Framed reads need bytes, and setEncoding() was called');
    if (stream.readableFlowing) throw wrongState('Framed reads need a handle that is not flowing; call pause()');
    this.takeBackFromStream();
  }

  /** Moves to `input` what the stream was given and has not passed on. */
  takeBackFromStream(): void {
    const { input, stream } = this;
    if (!stream.readableFlowing) this.reader = 'frames';
    if (stream.readableLength > input.length && !this.isDestroyed) input.prepend(stream._takeBuffered());
  }

  onBadFrame(error: Error): void {
    this.input.takeAll();
    this.stream.destroy(error);
  }

  onEndRead(): void {
    // A promise can be awaited only where ticks run too, and there the stream closes the handle.
    if (this.frameCallback === undefined) return;
    this.callInOrder(() => {
      if (this.phase === 'open') this.phase = 'winding down';
      this.closeIfDone();
    });
  }

  /** Has the loop call `callback(error, value)`, after those given earlier. */
  callInOrder<T>(callback: Settle<T>, error: Error | null = null, value?: T): void {
    this.owedCalls ??= new OwedCalls(this.wire);
    this.owedCalls.add(callback, error, value);
  }

  write(pieces: Piece[], done: Done): void {
    this.drains?.handOver(pieces);
    this.transport.write(pieces, done);
  }

  end(done: Done): void {
    this.transport.end((error) => {
      done(error);
      this.closeIfDone();
    });
  }

  /**
   * A stream takes several ticks to end and close itself, and a blocking run has none: the peer would wait, and a
   * server run out of descriptors. So the loop does both in its next iteration, unless the ticks have come first.
   */
  private closeIfDone(): void {
    const { stream, wire } = this;
    const isStreamDone = wire.hasOutputEnded && this.input.hasEnded && stream.readableLength === 0;
    const isDue = this.phase === 'winding down' || (this.phase === 'open' && isStreamDone && runStack.isBlocking);
    if (!isDue || wire.loop.destroyed || wire.isEncrypted) return;
    this.closing ??= new Task(wire.loop._core, wire, 0, () => {
      if (!stream.allowHalfOpen && stream.writable) stream.end();
      if (!wire.hasOutputEnded) return;
      stream._keepAddresses();
      wire.close();
    }).ref();
    this.closing.start();
  }

  fail(error: Error): void {
    if (this.phase === 'open' || this.phase === 'winding down') {
      if (HeldFailure.isNeeded(this) && !this.wire.loop.destroyed) {
        this.phase = 'failing';
        this.heldFailure = new HeldFailure(this, error, () => this.releaseFailure(error));
      } else {
        this.stream.destroy(error);
      }
    }
    // A program that waits for a write before it reads on must not wait for the reader.
    this.drains?.fail(error);
  }

  /** Framed reads can still have the input that nobody has taken. */
  private releaseFailure(error: Error): void {
    if (this.stream.readableEncoding === null) this.takeBackFromStream();
    this.stream.destroy(error);
  }

  destroy(error: Error | null, done: Done): void {
    const cause = error ?? this.failure;
    const isComplete = error === null && this.input.hasEnded && this.stream.readableLength === 0;
    this.phase = isComplete ? 'closed' : 'aborted';
    if (error !== this.heldFailure?.error) this.input.takeAll();
    const unfinished = this.transport.close(error);
    this.heldFailure?.cancel();
    this.closing?.stop();
    this.frames?.serve();
    this.drains?.fail(cause);
    if (unfinished.length === 0) {
      done(error);
    } else {
      // Later, so that a callback that throws cannot keep another descriptor open, and yet ahead of 'error'.
      const failure = cause ?? systemError('ECANCELED', 'write');
      for (const finish of unfinished) soon(this.wire, () => finish(failure));
      soon(this.wire, () => done(error));
    }
    this.onDestroyed?.();
  }

  onLoopDestroyed(error: Error): void {
    // The program asked for this, so it is no reason for an uncaught exception.
    this.stream.on('error', ignore).destroy(error);
  }

  timedOut(direction?: Direction): void {
    const { stream } = this;
    if (direction === undefined) {
      if (!stream.emit('timeout') && this.isTimeoutFatal) stream.destroy(systemError('ETIMEDOUT', 'read'));
    } else if (!stream.emit('timeout', direction)) {
      stream.destroy(systemError('ETIMEDOUT', direction));
    }
  }

  isFlowing(): boolean {
    return this.stream.readableFlowing === true && this.stream.readableLength === 0;
  }

  nameReader(): string {
    const { stream } = this;
    return nameOf(stream.listeners('data')[0] ?? stream.listeners('readable')[0] ?? this.frameCallback);
  }
}
