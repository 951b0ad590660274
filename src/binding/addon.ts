// The addon. Its functions trust their arguments; the layers above check them.
import { loadAddon } from './load.js';
import { wrap } from './wrappers.js';

/** Names a native loop within this thread. */
export type LoopId = number;

export type NativeAddress = { host: string; port: number; family: 'IPv4' | 'IPv6' } | { path: string };

interface Addon {
  readonly IS_LINUX: number;
  readonly LIBEV_MAJOR: number;
  readonly LIBEV_MINOR: number;
  readonly SIGRTMIN?: number;
  readonly SIGRTMAX?: number;

  wallTime(): number;
  monotonicTime(): number;
  sleep(seconds: number): void;
  supportedBackends(): number;
  recommendedBackends(): number;
  embeddableBackends(): number;

  openLoop(
    flags: number,
    header: ArrayBuffer,
    records: ArrayBuffer,
    turn: (reason: number) => void,
    scope: object,
  ): LoopId;
  closeLoop(loop: LoopId): void;
  /** Calls `action` with `scope` as the current async resource. */
  callInScope<T>(scope: object, action: () => T): T;
  /** Readies a larger buffer for the records. */
  reserve(loop: LoopId, records: ArrayBuffer): void;
  flush(loop: LoopId): void;
  iterate(loop: LoopId, mayBlock: boolean): void;
  /** Whether the addon maintains the poll sets that `lookAbove` needs. */
  setPreemptible(loop: LoopId, isPreemptible: boolean): void;
  /** Collects the events of the levels above `level`, without waiting. */
  lookAbove(loop: LoopId, level: number): void;
  /** These four are explained in native/loop/checkpoints.h. */
  listenToCheckpoints(onDue: () => void, dueTime: ArrayBuffer): boolean;
  unlistenToCheckpoints(dueTime: ArrayBuffer): void;
  pauseCheckpoints(): void;
  resumeCheckpoints(): void;
  /** False while a `vm` context runs a microtask queue of its own, which it does inside a call of the program's. */
  isMicrotaskOfNode(): boolean;
  /** Has Node treat `error` as an uncaught exception, now. It returns if the program handles that. */
  raiseUncaught(error: unknown): void;
  /** Readies the loop for another to wait on its WAIT_FD. Returns how long that wait may last, in seconds. */
  park(loop: LoopId): number;
  invokeOwnWatcher(loop: LoopId, id: number, revents: number): void;
  letGoIfUnwatched(loop: LoopId, fd: number): void;
  feedFdEvent(loop: LoopId, fd: number, revents: number): void;
  backend(loop: LoopId): number;
  verify(loop: LoopId): void;
  readClock(loop: LoopId): void;
  updateNow(loop: LoopId): void;
  resume(loop: LoopId): void;
  setCollectIntervals(loop: LoopId, io: number, timeout: number): void;
  markForked(loop: LoopId): void;
  detectFork(loop: LoopId): void;
  attach(loop: LoopId): void;
  detach(loop: LoopId): void;
  wake(loop: LoopId): void;
  updateHolds(loop: LoopId): void;
  touch(loop: LoopId): void;
  flushWrites(loop: LoopId): void;
  /** Wraps `process.getActiveResourcesInfo`. */
  withActiveLoops(listResources: object): object;

  /** The first call takes the loop off the real clocks. Timers keep their remaining time. */
  setFakeTime(loop: LoopId, monotonic: number, wall: number, hasWallStepped: boolean): void;
  useRealTime(loop: LoopId): void;
  /** Seconds to the next timer or periodic: not above 0 if one is due, infinity if there is none. */
  fakeDelay(loop: LoopId): number;

  /** For the kinds that have no settings. `event` is the one that the kind fires with. */
  startPlain(loop: LoopId, id: number, event: number): void;
  startPeriodic(loop: LoopId, id: number, at: number, interval: number, rescheduler: number, catchesUp: boolean): void;
  /** Adds PRI to the io watcher `id`, until `stopWatcher`. */
  startPri(loop: LoopId, id: number): void;
  startSignal(loop: LoopId, id: number, signum: number): void;
  startExitWatcher(loop: LoopId, id: number, pid: number): void;
  startAsync(loop: LoopId, id: number, asyncHandle: number): void;
  stopWatcher(loop: LoopId, id: number): void;
  movePeriodic(loop: LoopId, id: number, at: number): void;
  periodicTime(loop: LoopId, id: number): number;
  reapedStatus(loop: LoopId, id: number): number;

  /** Returns true if it opened a new inotify descriptor, which has no watches. */
  openInotify(loop: LoopId): boolean;
  inotifyDescriptor(loop: LoopId): number;
  /** Returns the watch's number, or a negated errno. */
  addInotifyWatch(loop: LoopId, path: Uint8Array, events: number): number;
  removeInotifyWatch(loop: LoopId, watch: number): void;

  newAsyncHandle(): number;
  sendAsync(asyncHandle: number): boolean;
  isAsyncPending(asyncHandle: number): boolean;
  feedSignal(signum: number): void;
  restoreSignalAfterNode(signum: number): void;
  reclaimSigint(): void;
  peekChild(pid: number): number;
  reapChild(pid: number): void;
  /** The number of the next delivery of SIGCHLD, modulo 2^32. */
  countChildSignals(): number;
  /** The pid that a recent delivery named. It is only a hint. */
  childOfSignal(number: number): number;
  fork(): number;
  /**
   * Returns the pid. Each string in a buffer ends in a zero byte, and `paths` are where the program may be. `numbers`
   * are a SESSION_ value, the uid, the gid, and then the program's descriptors; each is negative for none.
   */
  spawn(
    paths: Uint8Array,
    argv: Uint8Array,
    env: Uint8Array,
    inheritsEnv: boolean,
    cwd: Uint8Array,
    numbers: Int32Array,
  ): number;
  /** For the child's descriptor `number`. In a worker, this and `openPty` give descriptors that close with the thread. */
  openChildPipe(number: number): [ours: number, theirs: number];
  openPty(): [master: number, slave: number];
  /** Keeps the descriptors that those two have given so far from closing with the thread. */
  leaveChildStreamsOpen(): void;
  isWorker(): boolean;
  resizePty(fd: number, columns: number, rows: number): void;
  /** How many requests libuv has under way. */
  countNodeRequests(): number;
  exitNow(code: number): never;

  pipe(): [number, number];
  socketpair(): [number, number];
  close(fd: number): void;
  /** What `close` does first, for a descriptor that is closed in another way. */
  beforeClose(fd: number): void;
  /** Has `fd` closed with the loop. */
  own(loop: LoopId, fd: number): void;
  disown(loop: LoopId, fd: number): void;
  duplicate(fd: number): number;
  checkOpen(fd: number): void;
  /** Which of `events`, READ and WRITE, the descriptor has at this moment. */
  readiness(fd: number, events: number): number;
  setCloseOnExec(fd: number): void;
  /** False where the system does not tell. */
  isListening(fd: number): boolean;
  setNonblocking(fd: number, on: boolean): void;
  read(fd: number, buffer: Uint8Array): number;
  readRange(fd: number, buffer: ArrayBufferView, offset: number, length: number): number;
  write(fd: number, buffer: Uint8Array): number;
  writeRange(fd: number, buffer: ArrayBufferView, offset: number, length: number): number;
  finishConnect(fd: number): void;
  accept(fd: number): number;
  shutdown(fd: number, how: number): void;
  localAddress(fd: number): NativeAddress;
  remoteAddress(fd: number): NativeAddress;
}

// Copied, since the addon's own object is a dictionary, whose functions V8 looks up anew for every call.
// The addon makes its errors with the `Error` of the object that it is called on.
const native: Addon = { ...loadAddon<Addon>(), ...{ Error } };

// Each nested run has a frame of `callInScope`, and with a wrapper's too, the stack would end before their limit.
export const addon: Addon = { ...native, ...wrap(native), callInScope: native.callInScope };

/** Whether the addon was built with what only Linux has. */
export const isLinux: boolean = addon.IS_LINUX !== 0;
