// Patches the write methods of Node's TCP and Unix handles, and every other way of reaching their descriptors.
import {
  ENDING_METHODS,
  findTransferMethod,
  handleOf,
  handlesOfSpawn,
  type NodeStreams,
  type Piece,
  type SocketInternals,
  type StreamHandle,
  WRITE_METHODS,
  type Write,
} from '../base/node-internals.js';
import type { ServedSocket } from './served-socket.js';
import type { ServedSockets } from './served-sockets.js';

/** A handle that is not served: a standard stream, or one that others may use too. */
type Unserved = 'stdio' | 'shared';
/** What is known of a handle. 'asked' means that something has read `isStreamBase` before the handle's first use. */
type Standing = ServedSocket | Unserved | 'asked';

const LAST_STDIO_FD = 2;

/** Its constructor returns `target`, so that a subclass defines its private fields on that existing object. */
class Stamp {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what puts the fields on it
    return target;
  }
}

/** A private field on a handle: as fast as a property, and nothing that inspects the handle can see it. */
class Mark extends Stamp {
  #standing: Standing | undefined;

  static get(handle: object): Standing | undefined {
    return #standing in handle ? handle.#standing : undefined;
  }

  static set<S extends Standing>(handle: object, standing: S): S {
    (#standing in handle ? handle : new Mark(handle)).#standing = standing;
    return standing;
  }
}

function servedOf(handle: StreamHandle): ServedSocket | undefined {
  const standing = Mark.get(handle);
  return typeof standing === 'object' ? standing : undefined;
}

/** Patches Node, and returns what undoes that. `begin` is called once, at the first socket. */
export function patchNode(streams: NodeStreams, begin: () => ServedSockets | null): () => void {
  const { tcp, pipe, libuv, getters } = streams;
  const undos: (() => void)[] = [];
  let sockets: ServedSockets | null | undefined;

  function replace(object: object, name: PropertyKey, descriptor: PropertyDescriptor): void {
    const earlier = Object.getOwnPropertyDescriptor(object, name);
    if (!Reflect.defineProperty(object, name, descriptor)) return;
    undos.push(() => {
      const { value, get } = Object.getOwnPropertyDescriptor(object, name) ?? {};
      if (value !== descriptor.value || get !== descriptor.get) return;
      if (earlier === undefined) Reflect.deleteProperty(object, name);
      else Reflect.defineProperty(object, name, earlier);
    });
  }

  /** Wraps a method so that `prepare` runs before each call. A proxy keeps the method's name and length. */
  function precede<T extends object>(object: T, name: PropertyKey, prepare: (args: unknown[], self: T) => void): void {
    const method: unknown = Reflect.get(object, name);
    if (typeof method !== 'function') return;
    const apply: ProxyHandler<typeof method>['apply'] = (target, self, args) => {
      prepare(args, self);
      return Reflect.apply(target, self, args);
    };
    replace(object, name, { value: new Proxy(method, { apply }) });
  }

  function release(handle: unknown): void {
    if (!streams.isHandle(handle) || Mark.get(handle) === 'stdio') return;
    const socket = servedOf(handle);
    if (socket === undefined) Mark.set(handle, 'shared');
    else socket.release();
  }

  /** Patches node:net, which is sure to have been loaded only once the first socket is used. */
  function beginServing(): ServedSockets | null {
    const { prototype } = require('node:net').Socket;
    const write: SocketInternals['_writeGeneric'] = prototype._writeGeneric;
    const holding: Pick<SocketInternals, '_writeGeneric'> & ThisType<SocketInternals> = {
      _writeGeneric(isList, data, encoding, done) {
        const socket = this._handle && this._pendingData === null ? servedOf(this._handle) : undefined;
        const isHeld = isList ? socket?.holdAll(data as Piece[]) : socket?.hold(data as Piece['chunk'], encoding);
        if (!isHeld) return write.call(this, isList, data, encoding, done);
        this._unrefTimer();
        return void done();
      },
    };
    if (typeof write === 'function') replace(prototype, '_writeGeneric', { value: holding._writeGeneric });
    const transfer = findTransferMethod(prototype);
    if (transfer !== undefined) precede(prototype, transfer, (_args, socket) => release(handleOf(socket)));
    return begin();
  }

  /** Decides, at a handle's first read or write, whether the handle is served. */
  function use(handle: StreamHandle): ServedSocket | Unserved {
    const standing = Mark.get(handle);
    if (standing !== undefined && standing !== 'asked') return standing;
    const fd = getters.fd.call(handle);
    if (fd <= LAST_STDIO_FD) return 'stdio';
    // A handle that has already moved bytes was in use before node-ev/register was loaded, perhaps by TLS.
    const isOthers =
      standing === 'asked' ? !handle._consumed : getters.bytesRead.call(handle) + getters.bytesWritten.call(handle) > 0;
    if (sockets === undefined) sockets = beginServing();
    return Mark.set(handle, (isOthers ? null : sockets?.add(handle, fd)) ?? 'shared');
  }

  /** Wraps one of libuv's write methods, so that the handle's held writes are sent first. */
  function ordered(write: Write): Write {
    return function (request, data, passed) {
      const standing = use(this);
      if (typeof passed === 'object') release(passed);
      if (typeof standing === 'object')
        return standing.flush() || standing.noteWritten(write.call(this, request, data, passed));
      // An IPC message may make another process act on earlier writes, so those go first. Output to stdio does not.
      if (standing !== 'stdio') sockets?.flush();
      return write.call(this, request, data, passed);
    };
  }

  const overrides: Partial<StreamHandle> & ThisType<StreamHandle> = {
    ...Object.fromEntries(WRITE_METHODS.map((name) => [name, ordered(libuv[name])])),
    readStart() {
      use(this);
      return libuv.readStart.call(this);
    },
    shutdown(request) {
      servedOf(this)?.shutDown();
      return libuv.shutdown.call(this, request);
    },
    get bytesWritten() {
      return getters.bytesWritten.call(this as StreamHandle) + (servedOf(this as StreamHandle)?.bytesHeld ?? 0);
    },
    // Whoever has the descriptor can use it at any time.
    get fd() {
      const fd = getters.fd.call(this as StreamHandle);
      if (fd >= 0) release(this);
      return fd;
    },
    get isStreamBase() {
      const handle = this as StreamHandle;
      const standing = Mark.get(handle);
      if (handle === tcp || handle === pipe) return true;
      if (handle._consumed || standing === 'asked') release(handle);
      else if (standing === undefined) Mark.set(handle, 'asked');
      else servedOf(handle)?.noteAsked();
      return true;
    },
    setBlocking(isBlocking) {
      release(this);
      return libuv.setBlocking.call(this, isBlocking);
    },
    close(onClosed) {
      const socket = servedOf(this);
      if (socket === undefined) libuv.close.call(this, onClosed);
      else socket.close(onClosed);
    },
  };

  for (const prototype of [tcp, pipe]) {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(overrides))) {
      // The getters are not enumerable, like the ones of Node's that they shadow.
      replace(prototype, name, { ...descriptor, enumerable: descriptor.get === undefined });
    }
    precede(prototype, 'open', ([fd], handle) =>
      Mark.set(handle, (fd as number) <= LAST_STDIO_FD ? 'stdio' : 'shared'),
    );
  }
  precede(tcp, 'reset', (_args, handle) => release(handle));
  for (const spawner of streams.spawners) {
    precede(spawner, 'spawn', (args) => {
      for (const handle of handlesOfSpawn(args)) release(handle);
      sockets?.flush();
    });
  }
  for (const name of ENDING_METHODS) precede(process, name, () => sockets?.flush());
  return () => {
    for (const undo of undos.splice(0)) undo();
  };
}
