import { clearTimeout, setTimeout } from 'node:timers';
import { getSystemErrorName } from 'node:util';
import {
  isExiting,
  type NodeStreams,
  type OnRead,
  ownerOf,
  type Piece,
  type StreamHandle,
  type WriteResult,
} from '../base/node-internals.js';
import { copyChunk, MAX_BYTES_PER_CHARACTER } from '../binding/copy.js';
import { joinerAddon, type Leftover, NOT_HELD } from '../binding/write-joiner.js';
import { LINGER_SECONDS, UNREAD_INPUT_SECONDS } from '../net/time-limits.js';

/** What a socket needs of the `ServedSockets` that it belongs to. */
export interface SocketHost {
  readonly streams: NodeStreams;
  readonly buffer: Buffer;
  readonly state: 'joining' | 'counting' | 'off';
  takeLeftovers(): void;
  remove(fd: number, bytesRead: number, bytesWritten: number, counts: boolean): void;
}

type State =
  /** Not written to yet. libuv does the first write, since many sockets never make a second. */
  | 'new'
  /** Its small writes may be held. */
  | 'open'
  /** Native code is about to use the handle. It is served again only if that turns out to be node:http's parser. */
  | 'asked'
  /** It has been shut down for writing. */
  | 'ended'
  /** It has been left to libuv permanently. */
  | 'released';

/** In bytes or characters. From this size up, a system call costs little beside the copying, so nothing is held. */
const LARGE_WRITE = 16 * 1024;
/** The kernel charges a send up to twice this plus twice its bytes against the send buffer. */
const SEND_OVERHEAD = 1024;
/** The kernel is asked for the free room again after this many bytes, since it can shrink a send buffer. */
const MAX_CREDIT = 64 * 1024;

/** Looking up a global is slow. */
const Bytes = Uint8Array;

/** One of Node's handles, whose small writes are held while the kernel has room for them. */
export class ServedSocket {
  readonly handle: StreamHandle;
  /** The bytes that went through the queue of held writes, and so are missing from libuv's `bytesWritten`. */
  bytesHeld = 0;
  private readonly host: SocketHost;
  private readonly fd: number;
  private state: State = 'new';
  /** The socket's entry in the queue if it may have held writes, and an upper bound on the bytes held there. */
  private entry = NOT_HELD;
  private entryBytes = 0;
  /** How many more bytes the kernel is sure to accept. */
  private credit = 0;
  /** The negated errno of a held write that has failed, or 0. */
  private errno = 0;
  private readWhenAsked = 0;
  private writtenWhenAsked = 0;
  private failureTimer: NodeJS.Timeout | undefined;
  private onRead: OnRead | null = null;
  /** Set while libuv is writing held bytes that the kernel had refused. Called when that write has finished. */
  private afterLeftover: (() => void) | null = null;

  constructor(host: SocketHost, handle: StreamHandle, fd: number) {
    this.host = host;
    this.handle = handle;
    this.fd = fd;
  }

  /** Holds the write if it can. Returns false if libuv must do it. */
  hold(chunk: Piece['chunk'], encoding: BufferEncoding): boolean {
    const at = this.reserve(lengthOf(chunk, encoding));
    return at !== NOT_HELD && this.commit(copyChunk(chunk, encoding, this.host.buffer, at));
  }

  holdAll(pieces: Piece[]): boolean {
    let length = 0;
    for (let i = 0; i < pieces.length; i++) length += lengthOf(pieces[i].chunk, pieces[i].encoding);
    const start = this.reserve(length);
    if (start === NOT_HELD) return false;
    let at = start;
    for (let i = 0; i < pieces.length; i++) at += copyChunk(pieces[i].chunk, pieces[i].encoding, this.host.buffer, at);
    return this.commit(at - start);
  }

  private reserve(length: number): number {
    if (length >= LARGE_WRITE || this.state !== 'open' || this.host.state !== 'joining') return NOT_HELD;
    return joinerAddon.reserveHold(this.fd, length * MAX_BYTES_PER_CHARACTER);
  }

  private commit(size: number): boolean {
    const isSure = size + SEND_OVERHEAD <= this.credit || size + SEND_OVERHEAD <= this.renewCredit();
    const result = isSure && size > 0 && !isExiting() ? joinerAddon.hold(this.fd, this.entry, size) : NOT_HELD;
    if (result === NOT_HELD) return false;
    const isNewSend = (result & 1) !== 0;
    this.entry = result >> 1;
    this.entryBytes = isNewSend ? size : this.entryBytes + size;
    this.credit -= isNewSend ? size + SEND_OVERHEAD : size;
    this.bytesHeld += size;
    return true;
  }

  private renewCredit(): number {
    if (this.errno !== 0 || this.host.streams.getters.writeQueueSize.call(this.handle) > 0) return 0;
    this.watchEnd();
    this.credit = Math.min(joinerAddon.sendRoom(this.fd) >> 1, MAX_CREDIT) - this.entryBytes;
    return this.credit;
  }

  /** Call with the result of a write by libuv. */
  noteWritten(result: WriteResult): WriteResult {
    const { streams } = this.host;
    this.settleAsked();
    if (this.state === 'new') this.state = 'open';
    const isDone = result === 0 && !streams.isLastWriteQueued;
    this.credit = isDone ? Math.max(this.credit - streams.lastWriteSize - SEND_OVERHEAD, 0) : 0;
    return result;
  }

  /** Sends the held writes, so that libuv may use the socket. Returns 0, or the negated errno of a failed one. */
  flush(): number {
    const { entry } = this;
    this.entry = NOT_HELD;
    this.entryBytes = 0;
    if (entry !== NOT_HELD && !joinerAddon.flushHeldOf(this.fd, entry)) this.host.takeLeftovers();
    return this.errno;
  }

  /** Returns false if the socket has failed. Bytes that had no room after all go to libuv's queue. */
  takeLeftover({ errno, bytes }: Leftover): boolean {
    this.credit = 0;
    this.errno = errno;
    if (errno !== 0) return false;
    this.bytesHeld -= bytes.length;
    let isQueued = false;
    this.afterLeftover = () => {};
    this.host.streams.write(this.handle, bytes, (status) => {
      const { afterLeftover } = this;
      this.afterLeftover = null;
      this.errno ||= status;
      afterLeftover?.();
      if (isQueued && status !== 0) this.reportFailure();
    });
    isQueued = true;
    return this.errno === 0;
  }

  /** The kernel reports a reset only once. If a held write took that error, a read sees a false end of file. */
  private watchEnd(): void {
    const { handle } = this;
    const { onread } = handle;
    if (onread === this.onRead || typeof onread !== 'function') return;
    this.onRead = (buffer) => (buffer !== undefined || this.checkEnd() ? onread.call(handle, buffer) : undefined);
    handle.onread = this.onRead;
  }

  /** Turns such a false end of file into the write's error. Returns whether Node's `onread` should still run. */
  private checkEnd(): boolean {
    const { streams } = this.host;
    if (!streams.isEndOfInput) return true;
    if (this.flush() === 0) return true;
    if (getSystemErrorName(this.errno) === 'EPIPE' && this.destroyOwner()) return false;
    streams.failRead(this.errno);
    return true;
  }

  /** Destroys the socket with a held write's error, after any unread input: unheld, the write might have succeeded. */
  reportFailure(): void {
    const { handle } = this;
    const owner = ownerOf(handle);
    const fd = this.host.streams.getters.fd.call(handle);
    if (owner === undefined || fd < 0) return;
    const hasInput = joinerAddon.countUnread(fd) > 0 || (!handle.reading && owner.readableLength > 0);
    if (!hasInput) return void this.destroyOwner();
    const countTaken = () => handle.bytesRead - owner.readableLength;
    const taken = countTaken();
    const onTimeout = () => (countTaken() === taken ? this.destroyOwner() : this.reportFailure());
    this.failureTimer = setTimeout(onTimeout, UNREAD_INPUT_SECONDS * 1000);
    if (!handle.hasRef()) this.failureTimer.unref();
  }

  private destroyOwner(): boolean {
    const { errno } = this;
    const code = getSystemErrorName(errno);
    const error = Object.assign(new Error(`write ${code}`), { errno, code, syscall: 'write' });
    return ownerOf(this.handle)?.destroy?.(error) !== undefined;
  }

  noteAsked(): void {
    if (this.state !== 'new' && this.state !== 'open') {
      this.release();
      return;
    }
    this.flush();
    this.state = 'asked';
    this.readWhenAsked = this.handle.bytesRead;
    this.writtenWhenAsked = this.handle.bytesWritten;
  }

  settleAsked(): void {
    if (this.state !== 'asked') return;
    if (this.handle._consumed) this.state = 'new';
    else this.leave(this.readWhenAsked, this.writtenWhenAsked, false);
  }

  shutDown(): void {
    this.settleAsked();
    this.flush();
    if (this.state !== 'released') this.state = 'ended';
  }

  release(isClosing: boolean = false): void {
    this.settleAsked();
    if (this.state === 'released') return;
    this.flush();
    this.leave(this.handle.bytesRead, this.handle.bytesWritten, isClosing);
  }

  private leave(bytesRead: number, bytesWritten: number, isClosing: boolean): void {
    this.state = 'released';
    this.host.remove(this.fd, bytesRead, bytesWritten, isClosing || bytesRead + bytesWritten > 0);
  }

  /** Closing cancels libuv's queued writes, so it first waits for any that the program was told had succeeded. */
  close(onClosed: (() => void) | undefined): void {
    const { libuv } = this.host.streams;
    this.release(true);
    clearTimeout(this.failureTimer);
    if (this.afterLeftover === null) {
      libuv.close.call(this.handle, onClosed);
      return;
    }
    libuv.readStop.call(this.handle);
    const close = () => {
      clearTimeout(timer);
      libuv.close.call(this.handle, onClosed);
    };
    const timer = setTimeout(close, LINGER_SECONDS * 1000);
    this.afterLeftover = close;
  }
}

/** A chunk that Node would reject counts as large, so that it goes to Node, which throws its usual error. */
function lengthOf(chunk: Piece['chunk'], encoding: string): number {
  if (typeof chunk !== 'string') return chunk instanceof Bytes ? chunk.length : LARGE_WRITE;
  return encoding === 'utf8' || encoding === 'latin1' || Buffer.isEncoding(encoding) ? chunk.length : LARGE_WRITE;
}
