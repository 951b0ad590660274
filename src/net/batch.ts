import { transferAddon } from '../binding/transfers.js';
import { wrongState } from '../errors.js';
import type { Loop } from '../loop/loop.js';
import { checkBoolean, checkFunction, checkInteger, checkObject } from '../validate.js';
import { BatchMember } from './batch-member.js';
import { BatchQueue } from './batch-queue.js';
import { setNonblocking } from './descriptors.js';
import { checkLoop, moveIn, moveOut, type Tenant } from './ownership.js';
import { checkReceivers } from './receivers.js';

/** The settings of a `Batch`. */
export interface BatchOptions {
  /** Default: the default loop. */
  loop?: Loop;
  /** The most bytes of one read, up to 1 MiB. Default: 16 KiB. */
  readSize?: number;
  /** With false, it makes plain system calls even where io_uring is available. Default: true. */
  ioUring?: boolean;
}

/** The callbacks of one descriptor in a `Batch`. */
export interface BatchHandlers {
  /**
   * Gets `length` bytes at `offset` of a buffer that all share, valid until it returns or runs the loop.
   * A `length` of 0 is the end of the input. Without this callback, the descriptor is not read.
   */
  onData?: (buffer: Buffer, offset: number, length: number) => void;
  /** The backlog has been written. */
  onDrain?: () => void;
  /** A read or write failed, and the descriptor is closed. Without this callback, the error is thrown in the loop. */
  onError?: (error: Error) => void;
}

/** One descriptor in a `Batch`. */
export interface BatchSocket {
  /** The descriptor, or -1 once it is closed. */
  readonly fd: number;
  /** How many bytes the descriptor has refused so far, which wait for room. */
  readonly backlog: number;
  /** Copies the bytes, to be written before the loop next waits. After false, wait for `onDrain` or `onError`. */
  write(buffer: Uint8Array, offset?: number, length?: number): boolean;
  /** Stops `onData` until `resume`. No input is lost. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
  /** Stops reading, and closes the descriptor once everything is written. */
  close(): void;
  /** Closes the descriptor now, dropping the backlog. */
  destroy(): void;
}

const MAX_READ_SIZE = 1 << 20;

/**
 * Does the reads of an iteration in one system call and its writes in another, through io_uring.
 * Where that is not to be had, it behaves the same with a call for each.
 */
export class Batch {
  readonly #loop: Loop;
  readonly #queue: BatchQueue;
  readonly #members = new Set<BatchMember>();
  readonly #tenant: Tenant = { evict: () => this.close() };
  #isClosed = false;

  static {
    checkReceivers(Batch, (self) => #queue in self);
  }

  constructor(options: BatchOptions = {}) {
    const { loop, readSize = 16 << 10, ioUring = true } = checkObject('options', options);
    checkInteger('options.readSize', readSize, 1, MAX_READ_SIZE);
    this.#loop = checkLoop(loop);
    this.#queue = new BatchQueue(this.#loop, readSize, checkBoolean('options.ioUring', ioUring));
    moveIn(this.#loop, this.#tenant);
  }

  /** Whether io_uring is in use. */
  get ioUring(): boolean {
    return transferAddon.hasRing(this.#queue.ring);
  }

  /** Takes `fd` over and makes it non-blocking. From now on, write and close it only through the result. */
  add(fd: number, handlers: BatchHandlers = {}): BatchSocket {
    const { onData, onDrain, onError } = checkObject('handlers', handlers);
    if (onData !== undefined) checkFunction('handlers.onData', onData);
    if (onDrain !== undefined) checkFunction('handlers.onDrain', onDrain);
    if (onError !== undefined) checkFunction('handlers.onError', onError);
    checkLoop(this.#loop);
    if (this.#isClosed) throw wrongState('The batch has been closed');
    setNonblocking(fd);
    return new BatchMember(this.#loop, this.#queue, this.#members, fd, { onData, onDrain, onError });
  }

  /** Submits the queued writes now, as before a fork or `process.exit`. */
  flush(): void {
    this.#queue.flush();
  }

  /** Destroys every socket that is left, and frees the ring. Harmless twice. */
  close(): void {
    this.#isClosed = true;
    for (const member of this.#members) member.destroy();
    this.#queue.close();
    moveOut(this.#loop, this.#tenant);
  }

  /** Closes the batch. */
  [Symbol.dispose](): void {
    this.close();
  }
}
