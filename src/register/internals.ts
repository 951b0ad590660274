// What node-ev/register needs of Node's internals, and the check that they are as it knows them.

/** A write or shutdown under way. Node gives it `oncomplete`. */
export interface Request {
  oncomplete?(status: number): void;
  /** From Node 26: the outcome, if it came before `oncomplete` was set. */
  writeStatus?: number | null;
}

/** 0 or a negated errno. From Node 26, a write gets no request, and returns one if it has to wait. */
export type WriteResult = number | Request;

type Write<Data> = (request: Request | null, data: Data, passed?: StreamHandle) => WriteResult;

/** The native object under a `net.Socket`. */
export interface StreamHandle {
  readonly fd: number;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  readonly writeQueueSize: number;
  readonly isStreamBase: boolean;
  /** Set by node:http once its parser reads the handle. */
  readonly _consumed?: boolean;
  open(fd: number): number;
  listen(backlog: number): number;
  readStart(): number;
  readStop(): number;
  useUserBuffer(buffer: Uint8Array): void;
  setBlocking(isBlocking: boolean): number;
  writeBuffer: Write<Uint8Array>;
  writeUtf8String: Write<string>;
  writeLatin1String: Write<string>;
  writeAsciiString: Write<string>;
  writeUcs2String: Write<string>;
  /** Unless `allBuffers`, each chunk is followed by its encoding. */
  writev(request: Request | null, chunks: (Uint8Array | string)[], allBuffers: boolean): WriteResult;
  shutdown(request: Request): number;
  ref(): void;
  unref(): void;
  close(onClosed?: () => void): void;
  /** Only TCP has it. */
  reset?(onClosed?: () => void): number;
}

export interface Spawner {
  spawn(...options: unknown[]): unknown;
}

export type Getters = Record<(typeof GETTERS)[number], (this: StreamHandle) => number>;

export interface Internals {
  /** The prototypes of the handles of TCP and of Unix sockets, and the one that they and terminals share. */
  tcp: StreamHandle;
  pipe: StreamHandle;
  libuv: StreamHandle;
  /** The getters of `libuv`. Calling one is much faster than `Reflect.get` with a receiver. */
  getters: Getters;
  /** Where a write leaves its outcome for Node, and the indexes into that. */
  writeState: Int32Array;
  bytesIndex: number;
  isAsyncIndex: number;
  errorIndex: number | undefined;
  spawners: Spawner[];
}

interface Bindings {
  stream_wrap: {
    streamBaseState: Int32Array;
    kBytesWritten: number;
    kLastWriteWasAsync: number;
    kLastWriteErr?: number;
  };
  tcp_wrap: { TCP: { prototype: StreamHandle } };
  pipe_wrap: { Pipe: { prototype: StreamHandle } };
  process_wrap: { Process: { prototype: Spawner } };
  spawn_sync: Spawner;
}

const METHODS = [
  ...['readStart', 'readStop', 'useUserBuffer', 'setBlocking', 'shutdown', 'ref', 'unref', 'close', 'writev'],
  ...['writeBuffer', 'writeUtf8String', 'writeLatin1String', 'writeAsciiString', 'writeUcs2String'],
];
const GETTERS = ['fd', 'bytesRead', 'bytesWritten', 'writeQueueSize'] as const;

/** `--pending-deprecation` is about the program's own code. */
function binding<Name extends keyof Bindings>(name: Name): Bindings[Name] {
  const earlier = Object.getOwnPropertyDescriptor(process, 'noDeprecation');
  Object.defineProperty(process, 'noDeprecation', { value: true, configurable: true });
  try {
    return (process as unknown as { binding(name: Name): Bindings[Name] }).binding(name);
  } finally {
    if (earlier === undefined) Reflect.deleteProperty(process, 'noDeprecation');
    else Object.defineProperty(process, 'noDeprecation', earlier);
  }
}

function expect(isAsKnown: boolean, name: string): void {
  if (!isAsKnown) throw new Error(`The internals of this Node are not as it knows them: ${name} differs.`);
}

/** Throws if they are not as expected. It changes nothing. */
export function findInternals(): Internals {
  const streams = binding('stream_wrap');
  const tcp = binding('tcp_wrap').TCP.prototype;
  const pipe = binding('pipe_wrap').Pipe.prototype;
  const libuv: StreamHandle = Object.getPrototypeOf(tcp);
  const spawners = [binding('process_wrap').Process.prototype, binding('spawn_sync')];

  expect(Object.getPrototypeOf(pipe) === libuv && libuv.isStreamBase, 'the class of handles');
  expect([tcp, pipe, ...spawners].every(Object.isExtensible), 'a frozen prototype');
  for (const name of METHODS) expect(typeof Reflect.get(libuv, name) === 'function', name);
  const getters = Object.fromEntries(GETTERS.map((name) => [name, Object.getOwnPropertyDescriptor(libuv, name)?.get]));
  for (const name of GETTERS) expect(getters[name] !== undefined, name);
  for (const { listen, open } of [tcp, pipe]) expect(listen !== undefined && open !== undefined, 'listen or open');
  for (const spawner of spawners) expect(typeof spawner.spawn === 'function', 'spawn');
  const indexes = [streams.kBytesWritten, streams.kLastWriteWasAsync, streams.kLastWriteErr ?? 0];
  expect(ArrayBuffer.isView(streams.streamBaseState) && indexes.every(Number.isInteger), 'streamBaseState');

  return {
    tcp,
    pipe,
    libuv,
    getters: getters as Getters,
    writeState: streams.streamBaseState,
    bytesIndex: streams.kBytesWritten,
    isAsyncIndex: streams.kLastWriteWasAsync,
    errorIndex: streams.kLastWriteErr,
    spawners,
  };
}

let ownerKey: symbol | undefined;

/** The `net.Socket` of a handle, if it has one. */
export function ownerOf(handle: StreamHandle): import('node:net').Socket | undefined {
  ownerKey ??= Object.getOwnPropertySymbols(handle).find((key) => key.description === 'owner_symbol');
  return ownerKey === undefined ? undefined : Reflect.get(handle, ownerKey);
}
