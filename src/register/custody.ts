// Which of Node's handles the engine has, and which are libuv's for good.
import { codedError } from '../base/errors.js';
import { NO_SOCKET } from '../binding/layout.js';
import type { Internals, StreamHandle } from './internals.js';
import { SocketLoop } from './socket-loop.js';
import { WritingSocket } from './writes.js';

export const LIBUV = 0;
/** Standard input, output or error. */
export const STDIO = 1;

type Custody = WritingSocket | typeof LIBUV | typeof STDIO;

/** Has a subclass put its fields on `target`. */
class Lender {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what lends the object
    return target;
  }
}

/** A private field on a handle: as fast as a property, and nothing that inspects the handle can see it. */
class Mark extends Lender {
  readonly #custody: Custody;

  constructor(handle: StreamHandle, custody: Custody) {
    super(handle);
    this.#custody = custody;
  }

  static read(handle: object): Custody | undefined {
    return #custody in handle ? handle.#custody : undefined;
  }
}

/** Undefined until the handle is first used. */
export const custodyOf = Mark.read;

export function socketOf(handle: StreamHandle): WritingSocket | undefined {
  const custody = custodyOf(handle);
  return typeof custody === 'object' ? custody : undefined;
}

export function mark<C extends Custody>(handle: StreamHandle, custody: C): C {
  if (custodyOf(handle) === undefined) new Mark(handle, custody);
  return custody;
}

/** Returns whether nothing of the handle is left in the engine. See `AdoptedSocket.giveBack`. */
export function leaveToLibuv(handle: StreamHandle, isWrittenNatively = false): boolean {
  mark(handle, LIBUV);
  return socketOf(handle)?.giveBack(isWrittenNatively) ?? true;
}

/** Settles whose a handle is, at its first use. */
export function adopt(handle: StreamHandle, { libuv, getters }: Internals, isReading: boolean): Custody {
  const fd = getters.fd.call(handle);
  if (fd < 0) return LIBUV;
  // It was in use before node-ev/register was loaded, perhaps by TLS.
  if (getters.bytesRead.call(handle) + getters.bytesWritten.call(handle) > 0) return mark(handle, LIBUV);
  const loop = SocketLoop.open();
  // Only while libuv reads a stream can the addon find it, and Node's callbacks.
  if (loop === null || libuv.readStart.call(handle) !== 0) return mark(handle, LIBUV);
  const id = loop.adopt(fd, isReading);
  if (id === NO_SOCKET) {
    libuv.readStop.call(handle);
    return mark(handle, LIBUV);
  }
  watchTransfers();
  return mark(handle, new WritingSocket(loop, id, handle, fd));
}

let watchesTransfers = false;

/** From Node 26 a socket can be posted to another thread, which takes its handle with no call that is seen here. */
function watchTransfers(): void {
  if (watchesTransfers) return;
  watchesTransfers = true;
  const { prototype } = require('node:net').Socket;
  const key = Object.getOwnPropertySymbols(prototype).find((each) =>
    each.description?.endsWith('transfer_list_symbol'),
  );
  if (key === undefined) return;
  const listHandles: () => StreamHandle[] = prototype[key];
  prototype[key] = function (this: unknown): StreamHandle[] {
    const handles = listHandles.call(this);
    if (handles.every((handle) => leaveToLibuv(handle))) return handles;
    // Node's answer for a socket that has read something.
    throw codedError('ERR_WORKER_HANDLE_NOT_TRANSFERABLE', 'net.Socket cannot be transferred: it has received data');
  };
}
