// Loads the addon. Its functions trust their arguments; the layers above check them.
import { join } from 'node:path';
import { codedError } from '../base/errors.js';

/** Names a native loop within this thread. */
export type Handle = number;

export type NativeAddress = { host: string; port: number; family: 'IPv4' | 'IPv6' } | { path: string };

interface Addon {
  readonly LIBEV_MAJOR: number;
  readonly LIBEV_MINOR: number;
  readonly SIGRTMIN?: number;
  readonly SIGRTMAX?: number;

  wallTime(): number;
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
  ): Handle;
  closeLoop(loop: Handle): void;
  /** Calls `action` with `scope` as the current async resource. */
  callInScope<T>(scope: object, action: () => T): T;
  /** Readies a larger buffer for the records, and returns the offset that they are to have in it. */
  reserve(loop: Handle, records: ArrayBuffer, capacity: number): number;
  flush(loop: Handle): void;
  iterate(loop: Handle, mayBlock: boolean): void;
  /** Returns how long WAIT_FD may be waited for, in seconds. */
  park(loop: Handle): number;
  invokeOwnWatcher(loop: Handle, id: number, revents: number): void;
  letGoIfUnwatched(loop: Handle, fd: number): void;
  feedFdEvent(loop: Handle, fd: number, revents: number): void;
  backend(loop: Handle): number;
  verify(loop: Handle): void;
  readClock(loop: Handle): void;
  updateNow(loop: Handle): void;
  resume(loop: Handle): void;
  setCollectIntervals(loop: Handle, io: number, timeout: number): void;
  markForked(loop: Handle): void;
  detectFork(loop: Handle): void;
  attach(loop: Handle): void;
  detach(loop: Handle): void;
  wake(loop: Handle): void;
  touch(loop: Handle): void;
  flushWrites(loop: Handle): void;

  startIdle(loop: Handle, id: number): void;
  startCheck(loop: Handle, id: number): void;
  startPeriodic(loop: Handle, id: number, at: number, interval: number, rescheduler: number): void;
  startSignal(loop: Handle, id: number, signum: number): void;
  startExitSource(loop: Handle, id: number, pid: number): void;
  startAsync(loop: Handle, id: number, asyncHandle: number): void;
  stopWatcher(loop: Handle, id: number): void;
  movePeriodic(loop: Handle, id: number, at: number): void;
  periodicTime(loop: Handle, id: number): number;
  reapedStatus(loop: Handle, id: number): number;

  /** Returns whether it had to open a new one, which has no watches. */
  openInotify(loop: Handle): boolean;
  inotifyDescriptor(loop: Handle): number;
  /** Returns the watch's number, or a negated errno. */
  addInotifyWatch(loop: Handle, path: Uint8Array, events: number): number;
  removeInotifyWatch(loop: Handle, watch: number): void;

  newAsyncHandle(): number;
  sendAsync(asyncHandle: number): boolean;
  isAsyncPending(asyncHandle: number): boolean;
  feedSignal(signum: number): void;
  restoreSignalAfterNode(signum: number): void;
  reclaimSigint(): void;
  peekChild(pid: number): number;
  reapChild(pid: number): void;
  fork(): number;
  /** How many requests libuv has under way. */
  countNodeRequests(): number;
  exitNow(code: number): never;

  pipe(): [number, number];
  socketpair(): [number, number];
  close(fd: number): void;
  /** What `close` does first, for a descriptor that is closed in another way. */
  beforeClose(fd: number): void;
  /** Has `fd` closed with the loop. */
  own(loop: Handle, fd: number): void;
  disown(loop: Handle, fd: number): void;
  duplicate(fd: number): number;
  checkOpen(fd: number): void;
  setNonblocking(fd: number, on: boolean): void;
  read(fd: number, buffer: Uint8Array): number;
  readRange(fd: number, buffer: ArrayBufferView, offset: number, length: number): number;
  write(fd: number, buffer: Uint8Array): number;
  writeRange(fd: number, buffer: ArrayBufferView, offset: number, length: number): number;
  /** `name` is an IP address, or a path if `port` is negative. */
  listen(name: Uint8Array, port: number, backlog: number): number;
  connect(name: Uint8Array, port: number): number;
  finishConnect(fd: number): void;
  accept(fd: number): number;
  shutdown(fd: number, how: number): void;
  localAddress(fd: number): NativeAddress;
  remoteAddress(fd: number): NativeAddress;
}

function load(): Addon {
  try {
    // This file is bundled into dist/, one level below the package.
    return require('node-gyp-build')(join(__dirname, '..'));
  } catch (cause) {
    const platform = `${process.platform}-${process.arch}`;
    const message =
      process.platform === 'win32'
        ? `node-ev does not support ${platform}: it needs Linux, macOS or a BSD.`
        : `node-ev has no working binary for ${platform}; "npm rebuild node-ev" builds one with a C++17 compiler.`;
    throw Object.assign(codedError('ERR_EV_PLATFORM', message), { cause });
  }
}

// Copied, since the addon's own object is a dictionary, whose functions V8 looks up anew for every call.
// The addon makes its errors with the `Error` of the object that it is called on, so call it on this one.
export const addon: Addon = { ...load(), ...{ Error } };
