// Puts the data path of Node's TCP and Unix handles on the engine. Connecting, addresses and options stay libuv's.
import { engineAddon } from '../binding/engine-link.js';
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { adopt, custodyOf, LIBUV, leaveToLibuv, mark, STDIO, socketOf } from './custody.js';
import { type Internals, ownerOf, type Request, type StreamHandle, type WriteResult } from './internals.js';
import { SocketLoop } from './socket-loop.js';
import { WritingSocket } from './writes.js';

type Overrides = Partial<StreamHandle> & ThisType<StreamHandle>;
type TextMethod = `write${'Utf8' | 'Latin1' | 'Ascii' | 'Ucs2'}String`;

const LAST_STDIO_FD = 2;

function reading(internals: Internals): Overrides {
  const { libuv } = internals;
  function setReading(socket: WritingSocket, on: boolean): number {
    return nodeSocketsAddon.setWantsInput(socket.loop.id, socket.id, on);
  }
  function setReferenced(handle: StreamHandle, on: boolean): void {
    const socket = socketOf(handle);
    if (socket?.reads) engineAddon.setReferenced(socket.loop.id, socket.id, on);
  }
  return {
    readStart() {
      if (custodyOf(this) === undefined && typeof adopt(this, internals, true) === 'object') return 0;
      const socket = socketOf(this);
      return socket?.reads ? setReading(socket, true) : libuv.readStart.call(this);
    },
    readStop() {
      const socket = socketOf(this);
      return socket?.reads ? setReading(socket, false) : libuv.readStop.call(this);
    },
    ref() {
      setReferenced(this, true);
      libuv.ref.call(this);
    },
    unref() {
      setReferenced(this, false);
      libuv.unref.call(this);
    },
  };
}

function writing(internals: Internals): Overrides {
  const { libuv, getters } = internals;
  /** Undefined if the write is for libuv. */
  function writerOf(handle: StreamHandle, passed: StreamHandle | undefined): WritingSocket | undefined {
    const custody = custodyOf(handle) ?? adopt(handle, internals, false);
    if (typeof custody === 'object' && custody.writes) return custody;
    if (passed instanceof Object && Object.prototype.isPrototypeOf.call(libuv, passed)) leaveToLibuv(passed);
    // A message to another process may make it act on what was written before. A log line does not.
    if (custody !== STDIO) SocketLoop.flush();
    return undefined;
  }
  function textWriter(method: TextMethod, encoding: BufferEncoding): StreamHandle[TextMethod] {
    return function (this: StreamHandle, request, text, passed): WriteResult {
      const socket = typeof text === 'string' ? writerOf(this, passed) : undefined;
      return socket?.writeText(request, text, encoding) ?? libuv[method].call(this, request, text, passed);
    };
  }
  return {
    writeUtf8String: textWriter('writeUtf8String', 'utf8'),
    writeLatin1String: textWriter('writeLatin1String', 'latin1'),
    writeAsciiString: textWriter('writeAsciiString', 'latin1'),
    writeUcs2String: textWriter('writeUcs2String', 'utf16le'),
    writeBuffer(request, bytes, passed) {
      const socket = ArrayBuffer.isView(bytes) ? writerOf(this, passed) : undefined;
      return socket?.writeBytes(request, bytes) ?? libuv.writeBuffer.call(this, request, bytes, passed);
    },
    writev(request, chunks, allBuffers) {
      const result = writerOf(this, undefined)?.writeChunks(request, chunks, allBuffers ? 1 : 2);
      return result ?? libuv.writev.call(this, request, chunks, allBuffers);
    },
    shutdown(request: Request) {
      const socket = socketOf(this);
      const start = () => libuv.shutdown.call(this, request);
      return socket?.writes ? socket.shutDown(request, start) : start();
    },
    get bytesWritten() {
      return getters.bytesWritten.call(this as StreamHandle) + (socketOf(this as StreamHandle)?.bytesWritten ?? 0);
    },
    get writeQueueSize() {
      return getters.writeQueueSize.call(this as StreamHandle) + (socketOf(this as StreamHandle)?.backlog ?? 0);
    },
  };
}

/** The server asks just after it has replaced the socket's `prependListener`, and marks the handle just after that. */
function isAskedByHttpServer(handle: StreamHandle): boolean {
  const socket = ownerOf(handle);
  return !handle._consumed && socket !== undefined && Object.hasOwn(socket, 'prependListener') && 'parser' in socket;
}

/** All that ends the engine's part in a handle. */
function leaving({ libuv, getters }: Internals, prototype: StreamHandle): Overrides {
  const { open, reset } = prototype;
  const overrides: Overrides = {
    // Whoever has the descriptor can use it at any time.
    open(fd) {
      mark(this, fd <= LAST_STDIO_FD ? STDIO : LIBUV);
      return open.call(this, fd);
    },
    get fd() {
      const fd = getters.fd.call(this as StreamHandle);
      if (fd >= 0) leaveToLibuv(this as StreamHandle);
      return fd;
    },
    // TLS and HTTP/2 ask this before they read and write natively. The parser of node:http only listens.
    get isStreamBase() {
      const handle = this as StreamHandle;
      if (handle !== prototype && !isAskedByHttpServer(handle)) leaveToLibuv(handle, true);
      return true;
    },
    useUserBuffer(buffer) {
      leaveToLibuv(this);
      libuv.useUserBuffer.call(this, buffer);
    },
    setBlocking(isBlocking) {
      leaveToLibuv(this);
      return libuv.setBlocking.call(this, isBlocking);
    },
    close(onClosed) {
      libuv.close.call(this, socketOf(this)?.close(onClosed, false) ?? onClosed);
    },
  };
  if (reset === undefined) return overrides;
  overrides.reset = function (this: StreamHandle, onClosed) {
    return reset.call(this, socketOf(this)?.close(onClosed, true) ?? onClosed);
  };
  return overrides;
}

function listening({ getters }: Internals, { listen }: StreamHandle): Overrides {
  return {
    listen(backlog) {
      const status = listen.call(this, backlog);
      // Processes that share a server should go on taking turns.
      const mayBeShared = custodyOf(this) !== undefined || process.send !== undefined;
      if (status === 0 && !mayBeShared) nodeSocketsAddon.batchAccepts(getters.fd.call(this));
      return status;
    },
  };
}

export function patchHandles(internals: Internals): void {
  const { tcp, pipe } = internals;
  WritingSocket.internals = internals;
  for (const prototype of [tcp, pipe]) {
    for (const part of [reading, writing, leaving, listening]) {
      const overrides = part(internals, prototype);
      for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(overrides))) {
        // Like those that they hide, getters stay out of a `for...in`.
        Object.defineProperty(prototype, name, { ...descriptor, enumerable: descriptor.get === undefined });
      }
    }
  }
}
