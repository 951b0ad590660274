import { addon, type Handle } from './addon.js';
import * as layout from './layout.js';

const CLOSED: Handle = -1;
const INTS_PER_COMMAND = layout.COMMAND_BYTES / 4;
const FIRST_COMMAND_INT = layout.HEADER_BYTES / 4;

/**
 * The line to one native loop: its handle, its header, and the queue of io and timer commands.
 * Every native call that concerns the loop applies the queue first, so order is kept.
 */
export class Channel {
  handle: Handle = CLOSED;
  readonly ints: Int32Array<ArrayBuffer>;
  private readonly doubles: Float64Array;

  constructor() {
    const buffer = new ArrayBuffer(layout.HEADER_BYTES + layout.COMMAND_CAPACITY * layout.COMMAND_BYTES);
    this.ints = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
  }

  open(flags: number, records: ArrayBuffer): void {
    this.handle = addon.openLoop(flags, this.ints.buffer, records);
  }

  /** Watchers may still be stopped afterwards, to no native effect. */
  close(): void {
    addon.closeLoop(this.handle);
    this.handle = CLOSED;
  }

  startIo(id: number, level: number, fd: number, events: number): void {
    this.send(layout.OP_IO_START | (level << layout.OPCODE_BITS), id, fd, events);
  }

  stopIo(id: number): void {
    this.send(layout.OP_IO_STOP, id, 0, 0);
  }

  startTimer(id: number, level: number, deadline: number, repeat: number): void {
    this.send(layout.OP_TIMER_START | (level << layout.OPCODE_BITS), id, deadline, repeat);
  }

  moveTimer(id: number, deadline: number, repeat: number): void {
    this.send(layout.OP_TIMER_MOVE, id, deadline, repeat);
  }

  setTimerRepeat(id: number, repeat: number): void {
    this.send(layout.OP_TIMER_REPEAT, id, 0, repeat);
  }

  stopTimer(id: number): void {
    this.send(layout.OP_TIMER_STOP, id, 0, 0);
  }

  /** Stops a watcher of any other kind, at once. */
  stopWatcher(id: number): void {
    if (this.handle !== CLOSED) addon.stopWatcher(this.handle, id);
  }

  flush(): void {
    if (this.handle === CLOSED) this.ints[layout.COMMAND_COUNT] = 0;
    else addon.flush(this.handle);
  }

  private send(code: number, id: number, first: number, second: number): void {
    const ints = this.ints;
    if (ints[layout.COMMAND_COUNT] === layout.COMMAND_CAPACITY) this.flush();
    const index = FIRST_COMMAND_INT + ints[layout.COMMAND_COUNT]++ * INTS_PER_COMMAND;
    ints[index] = code;
    ints[index + 1] = id;
    this.doubles[(index >> 1) + 1] = first;
    this.doubles[(index >> 1) + 2] = second;
  }

  get wallNow(): number {
    return this.doubles[layout.WALL_NOW];
  }

  get monotonicNow(): number {
    return this.doubles[layout.MONOTONIC_NOW];
  }

  readClock(): number {
    addon.readClock(this.handle);
    return this.doubles[layout.CLOCK_READING];
  }

  get iteration(): number {
    return this.ints[layout.ITERATION] >>> 0;
  }

  get isSuspended(): boolean {
    return this.ints[layout.SUSPENDED] !== 0;
  }

  set isSuspended(value: boolean) {
    this.ints[layout.SUSPENDED] = Number(value);
  }

  get waitFd(): number {
    return this.ints[layout.WAIT_FD];
  }

  get waitGeneration(): number {
    return this.ints[layout.WAIT_GENERATION];
  }

  /** True once for each fork. */
  takeForked(): boolean {
    if (this.ints[layout.FORKED] === 0) return false;
    this.ints[layout.FORKED] = 0;
    return true;
  }

  /** Counts the things that need a turn just before Node waits. */
  addPrepareWork(change: number): void {
    this.ints[layout.WANTS_PREPARE] += change;
  }

  /** Tells Node that an attached loop changed, unless it already knows all it needs to. */
  notifyNode(): void {
    const ints = this.ints;
    const link = ints[layout.LINK];
    if (link === layout.LINK_QUIET) return;
    const isHolding = ints[layout.ALIVE_COUNT] > 0 || ints[layout.PENDING_COUNT] > 0;
    if (link !== (isHolding ? layout.LINK_WOKEN_HOLDING : layout.LINK_WOKEN_LOOSE)) addon.wake(this.handle);
  }
}

/** Sets what Node calls for an attached loop: to iterate, or to prepare for a wait. */
export function onNodeTurn(turn: (loop: Handle, isPrepare: boolean) => void, isWorker: boolean): void {
  addon.configure((loop, reason) => turn(loop, reason === layout.TURN_PREPARE), isWorker);
}
