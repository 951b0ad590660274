import { PRI, READ, WRITE } from '../base/constants.js';
import { checkDescriptor, checkInteger, checkThis } from '../base/validate.js';
import { addon } from '../binding/addon.js';
import { traits } from '../binding/slots.js';
import type { Core } from '../core/core.js';
import { type Callback, Watcher } from './watcher.js';

/** A descriptor, or an object that has one, such as a `FileHandle` or `process.stdin`. */
export type DescriptorLike = number | { readonly fd: number };

function checkOpenDescriptor(value: unknown): number {
  const fd = checkDescriptor(value);
  addon.checkOpen(fd);
  return fd;
}

function checkEvents(events: unknown): number {
  return checkInteger('events', events, 0, READ | WRITE | PRI);
}

function eventNames(events: number): string {
  const names = Object.entries({ READ, WRITE, PRI }).flatMap(([name, bit]) => ((events & bit) !== 0 ? [name] : []));
  return names.join('|') || 'NONE';
}

/** Fires while a descriptor can be read or written, or has `PRI`. If it is found closed, the watcher stops with `ERROR`. */
export class IoWatcher<Data = unknown> extends Watcher<Data> {
  declare private _fd: number;
  declare private _events: number;

  /** @internal */
  constructor(core: Core, fd: DescriptorLike, events: number, callback: Callback<IoWatcher<Data>> | null) {
    super(core, callback);
    this._events = checkEvents(events);
    this._fd = checkOpenDescriptor(fd);
  }

  /** Setting it restarts an active watcher. */
  get fd(): number {
    return checkThis(this, IoWatcher)._fd;
  }

  set fd(fd: DescriptorLike) {
    checkThis(this, IoWatcher).set(fd, this._events);
  }

  /** Any of `READ`, `WRITE` and `PRI`, or none. Setting it restarts an active watcher. */
  get events(): number {
    return checkThis(this, IoWatcher)._events;
  }

  set events(events: number) {
    checkThis(this, IoWatcher)._change(this._fd, checkEvents(events));
  }

  /** Changes the descriptor and the events, restarting an active watcher. */
  set(fd: DescriptorLike, events: number): this {
    checkThis(this, IoWatcher)._core.ensureOpen();
    const mask = checkEvents(events);
    this._change(checkOpenDescriptor(fd), mask);
    return this;
  }

  private _change(fd: number, events: number): void {
    const wasActive = this._stopToChange();
    this._fd = fd;
    this._events = events;
    if (wasActive) this._start();
  }

  /** @internal */
  override get _type(): string {
    return 'io';
  }

  /** @internal */
  _arm(id: number): void {
    const { channel } = this._core;
    channel.startIo(id, traits.level(this._traits), this._fd, this._events & ~PRI);
    if ((this._events & PRI) !== 0) addon.startPri(channel.loopId, id);
  }

  /** @internal */
  _disarm(id: number): void {
    const { channel } = this._core;
    channel.stopIo(id, this._fd);
    if ((this._events & PRI) !== 0) channel.stopWatcher(id);
  }

  /** @internal */
  override _isLevelTriggered(): boolean {
    return true;
  }

  /** @internal */
  override _describe(): object {
    return { fd: this._fd, events: eventNames(this._events) };
  }
}
