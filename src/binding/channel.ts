import { addon, type LoopId } from './addon.js';
import { canUseNodeClock, nodeTime, realTime } from './clock.js';
import * as layout from './layout.js';

const CLOSED: LoopId = -1;
const INTS_PER_COMMAND = layout.COMMAND_BYTES / 4;
const FIRST_COMMAND_INT = layout.HEADER_BYTES / 4;
const INTERVENTIONS = { timing: 1, preemption: 2 };

/**
 * The link to one native loop: its id, its header in shared memory, and the queue of io and timer commands.
 * The addon applies the queue before it polls, and before any other call whose result depends on those commands.
 */
export class Channel {
  loopId: LoopId = CLOSED;
  readonly ints: Int32Array<ArrayBuffer>;
  private readonly doubles: Float64Array;
  private fake = false;
  /** Whether `timerTime` reads Node's clock. This sums up several words of the header, which are slower to read. */
  private countsFromNodeTime = false;
  /** The native loop is closed when this function is collected, so the channel holds it. */
  private turn: ((reason: number) => void) | null = null;

  constructor() {
    const buffer = new ArrayBuffer(layout.HEADER_BYTES + layout.COMMAND_CAPACITY * layout.COMMAND_BYTES);
    this.ints = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
    this.forgetInners();
  }

  /** Node calls `turn` in `scope` while the loop is attached: to iterate, or to prepare for a wait. */
  open(flags: number, records: ArrayBuffer, turn: (isPrepare: boolean) => void, scope: object): void {
    this.turn = (reason) => turn(reason === layout.TURN_PREPARE);
    this.loopId = addon.openLoop(flags, this.ints.buffer, records, this.turn, scope);
    this.updateTimerClock();
  }

  /** Watchers may still be stopped afterwards, to no native effect. */
  close(): void {
    addon.closeLoop(this.loopId);
    this.loopId = CLOSED;
    this.updateTimerClock();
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

  /** `deadline` is on the clock of `runningTime`. */
  startTimer(id: number, deadline: number): void {
    const code = layout.OP_TIMER_START | ((id - layout.FIRST_TIMERS_ID) << layout.OPCODE_BITS);
    this.doubles[this.add(code, id)] = deadline + this.timeSuspended;
  }

  stopTimer(id: number): void {
    this.add(layout.OP_TIMER_STOP, id);
  }

  /** Stops a native watcher that is neither io nor timer. This is a call, not a queued command. */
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

  /** The time that timers count from. It is kept in shared memory, since V8 may allocate a double to pass it. */
  get timeBase(): number {
    return this.doubles[layout.TIME_BASE];
  }

  /** The time base on a clock that stands still while the loop is suspended. */
  get runningTime(): number {
    return this.doubles[layout.TIME_BASE] - this.doubles[layout.TIME_SUSPENDED];
  }

  /** Deadlines before this have passed at the time base. A fake clock adds a margin, so that an equal one has too. */
  get passedTime(): number {
    return this.isFake ? this.runningTime + 2e-7 + Math.abs(this.timeBase) * 1e-15 : this.runningTime;
  }

  get timeSuspended(): number {
    return this.doubles[layout.TIME_SUSPENDED];
  }

  get monotonicNow(): number {
    return this.doubles[layout.MONOTONIC_NOW];
  }

  /** Numbers a timer's start. SharedMemory::nextOrder in the addon does the same for C timers. */
  nextOrder(): number {
    const order = (this.ints[layout.TIMER_ORDER] + 1) | 0 || 1;
    this.ints[layout.TIMER_ORDER] = order;
    return order;
  }

  get haveCTimersExpired(): boolean {
    return this.ints[layout.C_TIMERS_EXPIRED] !== 0;
  }

  /** While there is any reason, the addon returns after each C callback, so that JavaScript can come in between. */
  setIntervening(reason: keyof typeof INTERVENTIONS, isOn: boolean): void {
    const bit = INTERVENTIONS[reason];
    this.ints[layout.INTERVENES] = isOn ? this.ints[layout.INTERVENES] | bit : this.ints[layout.INTERVENES] & ~bit;
  }

  /** Whether the loop's own time is the present: in its callbacks, and while it stands still. */
  get isTimeCurrent(): boolean {
    const { ints } = this;
    return (ints[layout.DISPATCHING] | ints[layout.SUSPENDED]) !== 0 || this.loopId === CLOSED;
  }

  /** Sets the time that a timer counts from. */
  setTimeBase(): void {
    if (this.isTimeCurrent) this.countFromLoopTime();
    else this.countFromClock();
  }

  /** The time that a timer counts from, on the clock of `runningTime`. */
  timerTime(): number {
    return this.countsFromNodeTime ? nodeTime() - this.timeSuspended : this.timerTimeFromHeader();
  }

  private timerTimeFromHeader(): number {
    this.setTimeBase();
    return this.runningTime;
  }

  private updateTimerClock(): void {
    this.countsFromNodeTime = canUseNodeClock && !this.fake && !this.isTimeCurrent;
  }

  /** Whether the loop's time is a fake, which stands still. */
  get isFake(): boolean {
    return this.fake;
  }

  set isFake(value: boolean) {
    this.fake = value;
    this.updateTimerClock();
  }

  countFromLoopTime(): void {
    this.doubles[layout.TIME_BASE] = this.doubles[layout.MONOTONIC_NOW];
  }

  countFromClock(): void {
    if (canUseNodeClock && !this.isFake) this.doubles[layout.TIME_BASE] = nodeTime();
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

  /** `beginBusy` and `endBusy` must do the same as their namesakes in the addon's `Usage`. */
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
    this.updateTimerClock();
  }

  set isDispatching(value: boolean) {
    this.ints[layout.DISPATCHING] = Number(value);
    this.updateTimerClock();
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

  get spinTime(): number {
    return this.doubles[layout.SPIN_TIME];
  }

  set spinTime(seconds: number) {
    this.doubles[layout.SPIN_TIME] = seconds;
  }

  set runGoesOn(value: boolean) {
    this.doubles[layout.RUN_GOES_ON] = Number(value);
  }

  /** Undoes every `waitForInner`. */
  forgetInners(): void {
    this.doubles[layout.NEXT_INNER_DEADLINE] = Number.POSITIVE_INFINITY;
    this.doubles[layout.INNER_SPIN_FROM] = Number.POSITIVE_INFINITY;
    this.doubles[layout.INNER_SPIN_UNTIL] = 0;
  }

  /** Has this loop's wait follow the first deadline, and the spins, of a parked loop that it embeds. */
  waitForInner(inner: Channel): void {
    if (inner.isSuspended) return;
    const own = this.doubles;
    const theirs = inner.doubles;
    own[layout.NEXT_INNER_DEADLINE] = Math.min(own[layout.NEXT_INNER_DEADLINE], theirs[layout.NEXT_DEADLINE]);
    own[layout.INNER_SPIN_FROM] = Math.min(own[layout.INNER_SPIN_FROM], theirs[layout.SPIN_FROM]);
    own[layout.INNER_SPIN_UNTIL] = Math.max(own[layout.INNER_SPIN_UNTIL], theirs[layout.SPIN_UNTIL]);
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

  /** Whether the socket engine has queued writes. */
  get hasWrites(): boolean {
    return this.ints[layout.WRITE_COUNT] > 0;
  }

  flushWrites(): void {
    addon.flushWrites(this.loopId);
  }

  /** `notifyNode` for a change of nothing but the counts of watchers, for which a parked loop needs no turn. */
  notifyNodeOfCounts(): void {
    if (this.ints[layout.LINK] === layout.LINK_PARKED) addon.updateHolds(this.loopId);
    else this.notifyNode();
  }

  /** Like `notifyNode`, but asks for no turn: the addon sends the queued writes before Node waits. */
  notifyNodeOfWrites(): void {
    const link = this.ints[layout.LINK];
    if (link === layout.LINK_PARKED || link === layout.LINK_WOKEN_LOOSE) addon.touch(this.loopId);
  }

  /** Tells Node that an attached loop changed, unless a turn is scheduled already with the right keepalive. */
  notifyNode(): void {
    const ints = this.ints;
    const link = ints[layout.LINK];
    if (link === layout.LINK_QUIET) return;
    const isHolding = ints[layout.ALIVE_COUNT] > 0 || ints[layout.PENDING_COUNT] > 0 || this.hasWrites;
    if (link !== (isHolding ? layout.LINK_WOKEN_HOLDING : layout.LINK_WOKEN_LOOSE)) addon.wake(this.loopId);
  }
}
