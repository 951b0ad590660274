import { wrongState } from '../base/errors.js';
import { warnOfUnknownOptions } from '../base/options.js';
import { isSwitchedOff } from '../base/switches.js';
import { checkBoolean, checkFd, checkFunction, checkInteger, checkObject, checkPriority } from '../base/validate.js';
import { SOCKET_RING } from '../binding/layout.js';
import type { Loop } from '../loop/loop.js';
import { type BatchHandlers, BatchMember, type BatchSettings, type BatchSocket } from './batch-member.js';
import { checkThisInMembers } from './check-this.js';
import { Engine } from './engine/engine.js';
import { checkLoop } from './ownership.js';

/** The settings of a `Batch`. */
export interface BatchOptions {
  /** Default: the default loop. */
  loop?: Loop;
  /** The most bytes of one read, up to 1 MiB. Default: 16 KiB. */
  readSize?: number;
  /** With false, it makes plain system calls even where io_uring is available. Default: true. */
  ioUring?: boolean;
}

const MAX_READ_SIZE = 1 << 20;

const droppedRingUsers = new FinalizationRegistry<WeakRef<Engine>>((engine) => engine.deref()?.releaseRing());

/** Descriptors that are read and written through plain callbacks: the fastest way onto the socket engine. */
export class Batch {
  readonly #settings: BatchSettings;
  #isClosed = false;

  static {
    checkThisInMembers(Batch);
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #settings in value;
  }

  constructor(options: BatchOptions = {}) {
    const { loop, readSize = 16 << 10, ioUring = true } = checkObject('options', options);
    checkInteger('options.readSize', readSize, 1, MAX_READ_SIZE);
    const wantsRing = checkBoolean('options.ioUring', ioUring) && !isSwitchedOff('NODE_EV_IO_URING');
    warnOfUnknownOptions(options, ['loop', 'readSize', 'ioUring']);
    const engine = Engine.of(checkLoop(loop));
    this.#settings = { engine, options: wantsRing ? SOCKET_RING : 0, readSize, members: new Set() };
    if (!wantsRing) return;
    engine.retainRing();
    droppedRingUsers.register(this, new WeakRef(engine), this);
  }

  /** Whether io_uring is in use. */
  get ioUring(): boolean {
    return this.#settings.options !== 0 && !this.#isClosed && this.#settings.engine.hasRing;
  }

  /** Takes `fd` over and makes it non-blocking. From now on, write and close it only through the result. */
  add(fd: number, handlers: BatchHandlers = {}): BatchSocket {
    const { onData, onDrain, onError, priority: wanted = 0 } = checkObject('handlers', handlers);
    if (onData !== undefined) checkFunction('handlers.onData', onData);
    if (onDrain !== undefined) checkFunction('handlers.onDrain', onDrain);
    if (onError !== undefined) checkFunction('handlers.onError', onError);
    const priority = checkPriority('handlers.priority', wanted);
    checkLoop(this.#settings.engine.loop);
    if (this.#isClosed) throw wrongState('The batch has been closed');
    return new BatchMember(this.#settings, checkFd(fd), { onData, onDrain, onError, priority });
  }

  /** Sends the queued writes now, as before long synchronous work. */
  flush(): void {
    this.#settings.engine.flush();
  }

  /** Destroys every socket that is left. Harmless twice. */
  close(): void {
    this.#isClosed = true;
    for (const member of this.#settings.members) member.destroy();
    if (droppedRingUsers.unregister(this)) this.#settings.engine.releaseRing();
  }

  /** Closes the batch. */
  [Symbol.dispose](): void {
    this.close();
  }
}
