import { addon, type LoopId } from './addon.js';
import { canUseNodeClock, readNodeClock, realTime } from './clock.js';
import * as layout from './layout.js';

const CLOSED: LoopId = -1;
const INTS_PER_COMMAND = layout.COMMAND_BYTES / 4;
const FIRST_COMMAND_INT = layout.HEADER_BYTES / 4;

/**
 * The line to one native loop: its id, its header, and the queue of io and timer commands.
 * Every native call that concerns the loop applies the queue first, so order is kept.
 */
export class Channel {
  loopId: LoopId = CLOSED;
  /** Whether the loop's time is a fake, which stands still. */
  isFake = false;
  readonly ints: Int32Array<ArrayBuffer>;
  private readonly doubles: Float64Array;
  /** The native loop ends when this is collected. */
  private turn: ((reason: number) => void) | null = null;

  constructor() {
    const buffer = new ArrayBuffer(layout.HEADER_BYTES + layout.COMMAND_CAPACITY * layout.COMMAND_BYTES);
    this.ints = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
    this.nextInnerDeadline = Number.POSITIVE_INFINITY;
  }

  /** Node calls `turn` in `scope` while the loop is attached: to iterate, or to prepare for a wait. */
  open(flags: number, records: ArrayBuffer, turn: (isPrepare: boolean) => void, scope: object): void {
    this.turn = (reason) => turn(reason === layout.TURN_PREPARE);
    this.loopId = addon.openLoop(flags, this.ints.buffer, records, this.turn, scope);
  }

  /** Watchers may still be stopped afterwards, to no native effect. */
  close(): void {
    addon.closeLoop(this.loopId);
    this.loopId = CLOSED;
  }

  startIo(id: number, level: number, fd: number, events: number): void {
    const at = this.add(layout.OP_IO_START | (level << layout.OPCODE_BITS), id);
    this.doubles[at] = fd;
    this.doubles[at + 1] = events;
  }

  stopIo(id: number, fd: number): void {
    this.add(layout.OP_IO_STOP, id);
    if (this.ints[layout.STOPS_AT_ONCE] !== 0 && this.loopId !== CLOSED) addon.letGoIfUnwatched(this.loopId, fd);
  }

  /** `deadline` is in running time. */
  startTimer(id: number, deadline: number): void {
    const code = layout.OP_TIMER_START | ((id - layout.FIRST_TIMERS_ID) << layout.OPCODE_BITS);
    this.doubles[this.add(code, id)] = deadline + this.timeSuspended;
  }

  stopTimer(id: number): void {
    this.add(layout.OP_TIMER_STOP, id);
  }

  /** Stops a watcher of any other kind, at once. */
  stopWatcher(id: number): void {
    if (this.loopId !== CLOSED) addon.stopWatcher(this.loopId, id);
  }

  flush(): void {
    if (this.loopId === CLOSED) this.ints[layout.COMMAND_COUNT] = 0;
    else addon.flush(this.loopId);
  }

  /** Queues a command, and returns the index of its two doubles. */
  private add(code: number, id: number): number {
    const ints = this.ints;
    if (ints[layout.COMMAND_COUNT] === layout.COMMAND_CAPACITY) this.flush();
    const index = FIRST_COMMAND_INT + ints[layout.COMMAND_COUNT]++ * INTS_PER_COMMAND;
    ints[index] = code;
    ints[index + 1] = id;
    return (index >> 1) + 1;
  }

  get wallNow(): number {
    return this.doubles[layout.WALL_NOW];
  }

  /** Times stay in shared memory, as a double that is passed or returned may have to be allocated. */
  get timeBase(): number {
    return this.doubles[layout.TIME_BASE];
  }

  /** The time base on a clock that stands still while the loop is suspended. */
  get runningTime(): number {
    return this.doubles[layout.TIME_BASE] - this.doubles[layout.TIME_SUSPENDED];
  }

  /** Deadlines before this have passed at the time base. On a fake clock, so has one at that very time. */
  get passedTime(): number {
    return this.isFake ? this.runningTime + 2e-7 + Math.abs(this.timeBase) * 1e-15 : this.runningTime;
  }

  get timeSuspended(): number {
    return this.doubles[layout.TIME_SUSPENDED];
  }

  get monotonicNow(): number {
    return this.doubles[layout.MONOTONIC_NOW];
  }

  /** The twin of SharedMemory::nextOrder in the addon. */
  nextOrder(): number {
    const order = (this.ints[layout.TIMER_ORDER] + 1) | 0 || 1;
    this.ints[layout.TIMER_ORDER] = order;
    return order;
  }

  get haveCTimersExpired(): boolean {
    return this.ints[layout.C_TIMERS_EXPIRED] !== 0;
  }

  set intervenes(value: boolean) {
    this.ints[layout.INTERVENES] = Number(value);
  }

  countFromLoopTime(): void {
    this.doubles[layout.TIME_BASE] = this.doubles[layout.MONOTONIC_NOW];
  }

  countFromClock(): void {
    if (canUseNodeClock && !this.isFake) readNodeClock(this.doubles, layout.TIME_BASE);
    else addon.readClock(this.loopId);
  }

  get iteration(): number {
    return this.ints[layout.ITERATION] >>> 0;
  }

  set wantsIteration(value: boolean) {
    this.ints[layout.WANTS_ITERATION] = Number(value);
  }

  get isBusy(): boolean {
    return this.doubles[layout.BUSY_SINCE] !== 0;
  }

  /** These two are the twins of Usage's in the addon. */
  beginBusy(): void {
    if (this.doubles[layout.BUSY_SINCE] === 0) this.doubles[layout.BUSY_SINCE] = realTime();
  }

  endBusy(): void {
    this.doubles[layout.BUSY_TIME] = this.busyTime;
    this.doubles[layout.BUSY_SINCE] = 0;
  }

  get busyTime(): number {
    const since = this.doubles[layout.BUSY_SINCE];
    return this.doubles[layout.BUSY_TIME] + (since === 0 ? 0 : realTime() - since);
  }

  get idleTime(): number {
    return this.doubles[layout.IDLE_TIME];
  }

  /** Unlike `iteration`, it does not wrap around. */
  get iterations(): number {
    return this.doubles[layout.ITERATIONS];
  }

  get isSuspended(): boolean {
    return this.ints[layout.SUSPENDED] !== 0;
  }

  set isSuspended(value: boolean) {
    this.ints[layout.SUSPENDED] = Number(value);
  }

  set isDispatching(value: boolean) {
    this.ints[layout.DISPATCHING] = Number(value);
  }

  set isEmbedded(value: boolean) {
    this.ints[layout.EMBEDDED] = Number(value);
  }

  get waitFd(): number {
    return this.ints[layout.WAIT_FD];
  }

  get waitGeneration(): number {
    return this.ints[layout.WAIT_GENERATION];
  }

  /** When the first timer of the parked loop is due. */
  get nextDeadline(): number {
    return this.isSuspended ? Number.POSITIVE_INFINITY : this.doubles[layout.NEXT_DEADLINE];
  }

  set nextInnerDeadline(time: number) {
    this.doubles[layout.NEXT_INNER_DEADLINE] = time;
  }

  /** True once for each fork. */
  takeForked(): boolean {
    if (this.ints[layout.FORKED] === 0) return false;
    this.ints[layout.FORKED] = 0;
    return true;
  }

  set wantsPrepare(value: boolean) {
    this.ints[layout.WANTS_PREPARE] = Number(value);
  }

  /** Whether the socket engine has queued any. */
  get hasWrites(): boolean {
    return this.ints[layout.WRITE_COUNT] > 0;
  }

  flushWrites(): void {
    addon.flushWrites(this.loopId);
  }

  /** Like `notifyNode`, for a change that needs no turn: the addon sees to it before Node waits. */
  notifyNodeOfWrites(): void {
    const link = this.ints[layout.LINK];
    if (link === layout.LINK_PARKED || link === layout.LINK_WOKEN_LOOSE) addon.touch(this.loopId);
  }

  /** Tells Node that an attached loop changed, unless it already knows all it needs to. */
  notifyNode(): void {
    const ints = this.ints;
    const link = ints[layout.LINK];
    if (link === layout.LINK_QUIET) return;
    const isHolding = ints[layout.ALIVE_COUNT] > 0 || ints[layout.PENDING_COUNT] > 0 || this.hasWrites;
    if (link !== (isHolding ? layout.LINK_WOKEN_HOLDING : layout.LINK_WOKEN_LOOSE)) addon.wake(this.loopId);
  }
}
