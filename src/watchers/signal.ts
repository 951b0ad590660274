import type { Spelled } from '../base/processes.js';
import { checkThis } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import type { Core } from '../core/core.js';
import { subscribe, unsubscribe } from './signal-hub.js';
import { checkSignal, signalName } from './signal-names.js';
import { type Callback, Watcher } from './watcher.js';

/** A signal's number or name: `1`, `'SIGHUP'`, `'HUP'`, `'hup'`, `'SIGRTMIN+2'`. */
export type Signal = number | string;

/** Fires when the process gets a signal, on any loop and thread, and beside `process.on`. */
export class SignalWatcher<Data = unknown> extends Watcher<Data> {
  private _signum: number;
  /** A helper that keeps the signal caught during a restart. */
  private _standIn: Watcher | null = null;

  /** @internal */
  constructor(core: Core, signal: Signal, callback: Callback<SignalWatcher<Data>> | null) {
    super(core, callback);
    this._signum = checkSignal(signal);
  }

  /** The signal's number. Setting it restarts an active watcher. */
  get signum(): number {
    return checkThis(this, SignalWatcher)._signum;
  }

  set signum(signal: Signal) {
    checkThis(this, SignalWatcher).set(signal);
  }

  /** Changes the signal, restarting an active watcher. */
  set<Name extends string = string>(signal: Spelled<Name>): this {
    checkThis(this, SignalWatcher);
    const signum = checkSignal(signal);
    const wasActive = this._stopToChange();
    this._signum = signum;
    if (wasActive) this._start();
    return this;
  }

  /** @internal */
  override _stopToChange(): boolean {
    // Between the stop and the start, the signal would have its default action: often, to kill.
    if (this._isActive())
      this._standIn ??= new SignalWatcher(this._core, this._signum, null)._beginAsHelper(this).start();
    return super._stopToChange();
  }

  /** @internal */
  override _start(): void {
    try {
      super._start();
    } finally {
      this._standIn?.stop();
      this._standIn = null;
    }
  }

  /** @internal */
  override get _type(): string {
    return 'signal';
  }

  /** @internal */
  _arm(): void {
    subscribe(this, this._signum);
  }

  /** @internal */
  _disarm(): void {
    unsubscribe(this, this._signum);
  }

  /** @internal */
  override _describe(): object {
    return { signal: signalName(this._signum) };
  }
}

/** Acts as if the process had got `signal`, for the signal watchers of every loop and thread. */
export function feedSignal<Name extends string = string>(signal: Spelled<Name>): void {
  addon.feedSignal(checkSignal(signal));
}
