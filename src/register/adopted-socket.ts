import { AsyncResource } from 'node:async_hooks';
import { setTimeout } from 'node:timers';
import { getSystemErrorName } from 'node:util';
import { engineAddon, type OutputState } from '../binding/engine-link.js';
import { NO_SOCKET } from '../binding/layout.js';
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { PATIENCE_SECONDS } from '../net/patience.js';
import { ownerOf, type Request, type StreamHandle } from './internals.js';
import type * as lingering from './lingering.js';
import type { SocketLoop, Writer } from './socket-loop.js';

/** Linux's. */
const ECANCELED = -125;

/** A write or shutdown that Node waits for. */
interface Waiting {
  request: Request;
  context: AsyncResource;
  /** The size of a write. */
  bytes: number;
  /** Starts a shutdown, once the backlog is gone. */
  start?: () => number;
}

function complete({ request, context }: Waiting, status: number): void {
  context.runInAsyncScope(() => request.oncomplete?.(status));
}

function linger(fd: number, bytes: Buffer): void {
  try {
    (require('./register-lingering.js') as typeof lingering).writeAfterClose(fd, bytes);
  } catch {
    // Out of descriptors. The socket must close all the same.
  }
}

/** As Node words it. */
function writeError(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`write ${code}`), { errno, code, syscall: 'write' });
}

/** One of Node's handles on the engine: what it waits for, and how it leaves. Its input never passes through here. */
export class AdoptedSocket implements Writer {
  readonly loop: SocketLoop;
  /** NO_SOCKET once it has left the engine. */
  id: number;
  /** Whether the engine reads it, and whether the engine takes its writes. */
  reads = true;
  writes = true;
  /** All bytes that it has been given to write. Node adds those that libuv got. */
  bytesWritten = 0;
  private readonly handle: StreamHandle;
  private readonly fd: number;
  private waiting: Waiting[] | null = null;
  /** Whether Node has been told that a write failed, or will learn it by reading. */
  private hasFailed = false;
  /** Whether it has ever had a backlog or a failure. Until it is told, `link.hasWriteTrouble` says so. */
  private hasHadTrouble = false;

  constructor(loop: SocketLoop, id: number, handle: StreamHandle, fd: number) {
    this.loop = loop;
    this.id = id;
    this.handle = handle;
    this.fd = fd;
    loop.enrol(id, this);
  }

  /** Whether a write would go to the kernel, and neither behind one that waits nor into a failure. */
  get isClear(): boolean {
    return this.waiting === null && !this.hasFailed;
  }

  get backlog(): number {
    return this.id === NO_SOCKET ? 0 : Math.max(engineAddon.outputState(this.loop.id, this.id), 0);
  }

  /** Sends its writes that wait. */
  flush(): OutputState {
    const { link, id } = this.loop;
    const isAllSent = !link.hasWrites && !link.hasWriteTrouble && !this.hasHadTrouble;
    return isAllSent ? 0 : engineAddon.flushSocket(id, this.id);
  }

  noteReportedFailure(): void {
    this.hasFailed = true;
  }

  /** The kernel has not taken all of a write of `bytes`. */
  awaitWrite(request: Request, bytes: number, backlog: number): void {
    // Nothing in the backlog was reported as written, so as in Node it need not outlast the process.
    if (this.waiting === null && backlog <= bytes) nodeSocketsAddon.setPromises(this.loop.id, this.id, false);
    this.wait({ request, context: new AsyncResource('WRITEWRAP'), bytes });
  }

  private wait(waiting: Waiting): void {
    this.waiting ??= [];
    this.waiting.push(waiting);
  }

  /** Calls `start` when all is written. */
  shutDown(request: Request, start: () => number): number {
    const state = this.flush();
    if (state === 0 || this.hasFailed) {
      this.writes = false;
      return start();
    }
    this.wait({ request, context: new AsyncResource('SHUTDOWNWRAP'), bytes: 0, start });
    return 0;
  }

  onOutput(): void {
    this.hasHadTrouble = true;
    const state = engineAddon.outputState(this.loop.id, this.id);
    if (state > 0) return;
    if (this.waiting !== null) nodeSocketsAddon.setPromises(this.loop.id, this.id, true);
    if (!this.reads) this.writes = false;
    this.finishWaiting(state);
  }

  private finishWaiting(status: number): void {
    const isUnheard = status < 0 && !this.hasFailed && !this.waiting?.some(({ start }) => start === undefined);
    this.hasFailed ||= status < 0;
    // Closing cancels a shutdown that waits.
    if (isUnheard && !this.leaveFailureToReader(status) && this.destroyOwner(status)) return;

    const all = this.waiting ?? [];
    this.waiting = null;
    for (const waiting of all) {
      if (waiting.start === undefined) {
        complete(waiting, status);
        continue;
      }
      this.writes = false;
      const result = waiting.context.runInAsyncScope(waiting.start);
      if (result !== 0) complete(waiting, result);
    }
  }

  /**
   * Had a deferred write gone out at once, it might have been in time, and Node would have read on. So input that has
   * arrived is delivered, and its end tells of the failure. Returns whether there is any.
   */
  private leaveFailureToReader(status: number): boolean {
    const hasInput = () => this.reads && nodeSocketsAddon.rescueInput(this.loop.id, this.id);
    if (!hasInput()) return false;
    setTimeout(() => hasInput() && this.destroyOwner(status), PATIENCE_SECONDS * 1000).unref();
    return true;
  }

  private destroyOwner(status: number): boolean {
    const owner = ownerOf(this.handle);
    if (typeof owner?.destroy !== 'function' || owner.destroyed) return false;
    owner.destroy(writeError(status));
    return true;
  }

  /**
   * Gives the socket back to libuv. A backlog is finished here first, unless Node is about to write natively,
   * as with TLS: then libuv's queue takes it. Returns whether nothing of the socket is left in the engine.
   */
  giveBack(isWrittenNatively: boolean): boolean {
    if (this.id === NO_SOCKET) return true;
    const { loop, id } = this;
    const state = this.flush();
    const keepsInput = nodeSocketsAddon.returnInput(loop.id, id);
    if (this.reads && !keepsInput && this.bytesWritten + this.handle.bytesRead === 0) loop.socketCount--;
    this.reads = false;
    const isBusy = state !== 0 || this.waiting !== null;
    if (state > 0 && isWrittenNatively) this.giveBacklogToLibuv();
    else this.writes &&= isBusy;
    if (keepsInput || isBusy) return false;
    this.leave();
    return true;
  }

  private giveBacklogToLibuv(): void {
    const { loop, id } = this;
    const onDone = (status: number) => this.finishWaiting(status);
    this.writes = false;
    const status = nodeSocketsAddon.returnOutput(loop.id, id, onDone);
    // The engine's news of this backlog is void.
    this.onOutput = () => {};
    if (status < 0) setImmediate(onDone, status);
  }

  private leave(): void {
    this.reads = this.writes = false;
    const { id } = this;
    this.id = NO_SOCKET;
    this.loop.release(id);
  }

  /** Call before libuv closes the handle. Returns what libuv is to call afterwards, in place of `onClosed`. */
  close(onClosed: (() => void) | undefined, isReset: boolean): (() => void) | undefined {
    if (this.id === NO_SOCKET) return onClosed;
    const { handle, waiting } = this;
    this.waiting = null;
    const backlog = this.flush();
    const promised = backlog > 0 && !isReset ? this.takePromised(backlog, waiting ?? []) : null;
    // A second descriptor keeps the file open, so the engine must let go of this one explicitly.
    if (promised !== null) nodeSocketsAddon.returnInput(this.loop.id, this.id);
    this.leave();
    if (promised !== null) linger(this.fd, promised);
    if (waiting === null) return onClosed;
    return () => {
      for (const each of waiting) complete(each, backlog === 0 && each.start === undefined ? 0 : ECANCELED);
      onClosed?.call(handle);
    };
  }

  /** The part of the backlog that Node was told had been written. */
  private takePromised(backlog: number, waiting: Waiting[]): Buffer | null {
    const size = waiting.reduce((left, { bytes }) => left - bytes, backlog);
    return size > 0 ? (engineAddon.promisedOutput(this.loop.id, this.id)?.subarray(0, size) ?? null) : null;
  }
}
