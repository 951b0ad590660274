import { addAbortListener, removeAbortListener } from '../base/abort.js';
import { afterThisCall } from '../base/defer.js';
import type { Core } from '../core/core.js';
import type { CallbackInContext } from './callback-in-context.js';
import { EventStream } from './event-stream.js';

type Callback = (watcher: never, revents: number) => void;

/** The watcher that has the extras. */
interface Holder {
  readonly _core: Core;
  readonly _id: number;
  readonly _callback: Callback | null;
  _isActive(): boolean;
  _isInUse(): boolean;
  _isLevelTriggered(): boolean;
  _arm(id: number): void;
  _disarm(id: number): void;
  _stop(): void;
}

/**
 * What few watchers need: an AbortSignal, or `for await`. It is kept apart so that the
 * others pay one null check for it.
 */
export class Extras {
  callback: Callback | null;
  private readonly watcher: Holder;
  private readonly signal: AbortSignal | undefined;
  private readonly context: CallbackInContext | null;
  /** Made by the first `for await`. */
  private streams: Set<EventStream> | null = null;
  private isPaused = false;

  constructor(watcher: Holder, signal: AbortSignal | undefined, context: CallbackInContext | null) {
    this.watcher = watcher;
    this.callback = watcher._callback;
    this.signal = signal;
    this.context = context;
    if (context !== null) context.callback = null;
  }

  get isAborted(): boolean {
    return this.signal?.aborted === true;
  }

  /** This object is the signal's listener. */
  handleEvent(): void {
    this.watcher._stop();
  }

  started(): void {
    this.isPaused = false;
    addAbortListener(this.signal, this);
  }

  released(): void {
    removeAbortListener(this.signal, this);
    // Deferred: the last event may not have been delivered yet, and a restart also releases the watcher.
    if (this.streams?.size) afterThisCall(() => this.endStreamsIfStopped());
  }

  setCallback(callback: Callback | null): void {
    this.callback = callback;
    this.resume();
  }

  deliver(watcher: Holder, revents: number): unknown {
    const { streams } = this;
    const callback = this.callback as ((watcher: Holder, revents: number) => void) | null;
    if (streams !== null) for (const stream of streams) stream.push(revents);
    if (callback === null) return this.pauseIfUnread();
    const { context } = this;
    return context === null
      ? callback(watcher, revents)
      : context.runInAsyncScope(callback, undefined, watcher, revents);
  }

  iterate(): AsyncIterableIterator<number> {
    const stream: EventStream = new EventStream(
      () => this.resume(),
      () => {
        this.streams?.delete(stream);
        this.watcher._stop();
      },
    );
    this.streams ??= new Set();
    this.streams.add(stream);
    this.resume();
    this.endStreamsIfStopped();
    return stream;
  }

  private endStreamsIfStopped(): void {
    if (this.watcher._isInUse()) return;
    for (const stream of this.streams ?? []) stream.end(this.isAborted ? this.signal : undefined);
    this.streams = null;
  }

  /** Disarms the watcher while every consumer has an unread event. A readable descriptor would otherwise spin the loop. */
  private pauseIfUnread(): void {
    const { watcher, streams } = this;
    if (this.isPaused || !watcher._isLevelTriggered() || !watcher._isActive()) return;
    if (!streams?.size) return;
    for (const stream of streams) if (!stream.hasUnread) return;
    this.isPaused = true;
    watcher._disarm(watcher._id);
  }

  private resume(): void {
    const { watcher } = this;
    if (!this.isPaused) return;
    this.isPaused = false;
    if (!watcher._isActive()) return;
    watcher._arm(watcher._id);
    watcher._core.changed();
  }
}
