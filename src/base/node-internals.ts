// All that node-ev assumes of Node beyond its documentation, but for the private state of streams, which
// src/net/handle/stream-state.ts has. A new major version of Node is checked against these two files.
import { AsyncLocalStorage, AsyncResource, executionAsyncResource } from 'node:async_hooks';
import type { BlockList, Server, Socket } from 'node:net';
import type { Worker } from 'node:worker_threads';

// The process.

/** Whether the `'exit'` event has begun. */
export function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}

/** The owners of libuv's handles, without those that were unreferenced. */
export function activeHandles(): unknown[] {
  return (process as { _getActiveHandles?(): unknown[] })._getActiveHandles?.() ?? [];
}

/** The methods of `process` that may end it, or tell another process to act. `kill` goes through the first. */
export const ENDING_METHODS = ['_kill', 'abort', 'execve'];

/**
 * Runs the waiting ticks and promises, as Node does between two of its timers. Null in another runtime. With
 * `--pending-deprecation`, Node wraps the function in one that warns, whose prototype is the original.
 */
export const runNextTicks: (() => void) | null = ((published: unknown) => {
  if (typeof published !== 'function') return null;
  const original = Object.getPrototypeOf(published);
  return original.name === 'runNextTicks' ? original : published;
})(Reflect.get(process, '_tickCallback'));

// Async context.

/** Up to Node 22, a store of `AsyncLocalStorage` is a property of the current async resource. */
export function keepsStoresOnResources(): boolean {
  return '_enable' in AsyncLocalStorage.prototype;
}

export interface FrameClass {
  current(): unknown;
  set(frame: unknown): void;
}

/** From Node 24, all stores are one frame. Its class is reached through a resource that has captured one. */
export function findFrameClass(): FrameClass | undefined {
  const capture = () => new AsyncLocalStorage().run(true, () => new AsyncResource('EVRUN'));
  const resource = new AsyncResource('EVRUN').runInAsyncScope(capture);
  return Object.getOwnPropertySymbols(resource)
    .map((key) => Reflect.get(resource, key)?.constructor as Partial<FrameClass> | undefined)
    .find((type): type is FrameClass => typeof type?.current === 'function' && typeof type.set === 'function');
}

// The socket in which Node wraps any stream, to run TLS or HTTP/2 over it.

/** The name of the wrapper's `'data'` listener. */
export const WRAPPER_LISTENER = 'ondata';

/** The wrapper's native handle, if its constructor is what is resuming `stream`: it is the async resource then. */
export function currentWrapperOf(stream: object): object | null {
  const handle = executionAsyncResource() as Record<symbol, { stream?: unknown } | undefined>;
  return Object.getOwnPropertySymbols(handle).some((key) => handle[key]?.stream === stream) ? handle : null;
}

// The HTTP client.

interface ProxyConfig {
  /** Node 26 leaves the credentials out. */
  readonly href: string;
  /** The value of the Proxy-Authorization header. */
  readonly auth?: string;
  readonly bypassList: readonly string[];
}

/**
 * The proxy that an `http.Agent` uses, as a value for the option `proxyEnv`. The agent's own option will not do: it is
 * usually `process.env`, which may have changed since the agent read it.
 */
export function proxyEnvOf(agent: object): Record<string, string> | undefined {
  const key = Object.getOwnPropertySymbols(agent).find(({ description }) => description === 'kProxyConfig');
  const config = key && (Reflect.get(agent, key) as ProxyConfig | null);
  if (!config) return undefined;
  const url = new URL(config.href);
  if (config.auth !== undefined) {
    const [user, ...password] = Buffer.from(config.auth.slice('Basic '.length), 'base64').toString().split(':');
    url.username = encodeURIComponent(user);
    url.password = encodeURIComponent(password.join(':'));
  }
  return { http_proxy: url.href, https_proxy: url.href, no_proxy: config.bypassList.join() };
}

// Workers.

/** Node fills in a worker's default limits right after the thread has opened the descriptors of its loop. */
export function hasOpenedLoop(worker: Worker): boolean {
  return (worker.resourceLimits?.maxOldGenerationSizeMb ?? 0) > 0;
}

// `net.Server`, and so the servers of HTTP, TLS and HTTP/2.

/**
 * The native object that a server listens through. `listen()` binds one, stores it in `_handle`, sets its
 * `onconnection` and then calls its `listen`. Methods that return a number give 0 or a negated errno.
 */
export interface ServerHandle {
  /** Missing in a cluster worker whose primary accepts for it. That handle is a plain object, with no socket. */
  readonly fd?: number;
  /** libuv or the cluster module calls it with each connection that they have accepted. */
  onconnection(status: number, connection?: Pick<StreamHandle, 'fd' | 'close'>): void;
  /** Only TCP has it. libuv holds back the `EADDRINUSE` of a bind, and gives it here and in `listen`. */
  getsockname?(result: object): number;
  listen(backlog: number): number;
  close(...args: unknown[]): void;
  ref(): void;
  unref(): void;
}

export interface ServerInternals extends Server {
  /** `listening` is whether it is set. */
  _handle: ServerHandle | null;
  /** The count behind `getConnections`, `maxConnections` and `'close'`. */
  _connections: number;
  /** Every form of `listen()` ends here, once a host name is resolved and a cluster's primary has answered. */
  _listen2(...args: unknown[]): void;
  /** Emits `'close'` if the server has neither a handle nor connections. */
  _emitCloseIfDrained(): void;
  readonly allowHalfOpen: boolean;
  readonly pauseOnConnect: boolean;
  readonly noDelay: boolean;
  readonly keepAlive: boolean;
  /** In seconds, though the option is in milliseconds. */
  readonly keepAliveInitialDelay: number;
  readonly highWaterMark: number;
  /** From Node 22. */
  readonly blockList?: BlockList;
}

/** Whether the server must drop the next connection. In Node 20, a `maxConnections` of 0 is no limit. */
export function isFull({ maxConnections, _connections }: ServerInternals): boolean {
  if (maxConnections === 0) return !process.versions.node.startsWith('20.');
  return _connections >= (maxConnections ?? Infinity);
}

/** Gives a connection the two fields through which Node and its users find a socket's server. */
export function linkToServer(connection: object, server: Server): void {
  Object.assign(connection, { server, _server: server });
}

/** Whether `handle` is the one that `server` listens through: `listen(otherServer)` takes a handle away. */
export function isHandleOf(handle: ServerHandle, server: Server): boolean {
  return ownerOf(handle as unknown as StreamHandle) === (server as unknown);
}

// The handles under `net.Socket`.

/** 0 or a negated errno. From Node 26, a write that got no request returns one if it has to wait. */
export type WriteResult = number | object;

/** It takes a request, the data, and for an IPC channel perhaps a handle to pass. */
export type Write = (this: StreamHandle, request: object | null, data: unknown, passed?: unknown) => WriteResult;

export const WRITE_METHODS = [
  'writeBuffer',
  'writev',
  'writeUtf8String',
  'writeLatin1String',
  'writeAsciiString',
  'writeUcs2String',
] as const;

export type OnRead = (this: StreamHandle, buffer: ArrayBuffer | undefined) => unknown;

export interface StreamHandle extends Record<(typeof WRITE_METHODS)[number], Write> {
  readonly fd: number;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  readonly writeQueueSize: number;
  /** Asked by whatever is about to use the handle natively: TLS, HTTP/2, or the parser of node:http. */
  readonly isStreamBase: boolean;
  /** Set by node:http right after it has asked. Its parser only reads. */
  readonly _consumed?: boolean;
  readonly reading?: boolean;
  /** Gets the end of the input and its failures, also while the parser of node:http reads. */
  onread: OnRead;
  open(fd: number): number;
  readStart(): number;
  setBlocking(isBlocking: boolean): number;
  readStop(): number;
  hasRef(): boolean;
  shutdown(request: object): number;
  close(onClosed?: () => void): void;
  /** Only TCP has it. */
  reset?(onClosed?: () => void): number;
}

/** One `write` call, as `Writable` passes it on. A chunk is a Buffer or a string. */
export interface Piece {
  chunk: Uint8Array | string;
  encoding: BufferEncoding;
}

export interface SocketInternals {
  readonly _handle: StreamHandle | null;
  /** What was written while it was connecting. */
  readonly _pendingData: unknown;
  /** Postpones its timeout. */
  _unrefTimer(): void;
  /** Its `_write` and `_writev`. If the kernel takes all at once, this only postpones the timeout and calls `done`. */
  _writeGeneric(isList: boolean, data: Piece['chunk'] | Piece[], encoding: BufferEncoding, done: () => void): unknown;
}

export function handleOf(socket: Socket | undefined): StreamHandle | null | undefined {
  return (socket as SocketInternals | undefined)?._handle;
}

let ownerKey: symbol | undefined;

/** The `net.Socket` of a handle, if it has one. */
export function ownerOf(handle: StreamHandle): Socket | undefined {
  ownerKey ??= Object.getOwnPropertySymbols(handle).find((key) => key.description === 'owner_symbol');
  return ownerKey === undefined ? undefined : Reflect.get(handle, ownerKey);
}

/** From Node 26: the method of `net.Socket` that lists its handles, when it is posted to another thread. */
export function findTransferMethod(prototype: Socket): symbol | undefined {
  return Object.getOwnPropertySymbols(prototype).find((key) => key.description?.endsWith('transfer_list_symbol'));
}

/** The handles among the arguments of a `spawn`. Their list is a field of the options up to Node 24. */
export function handlesOfSpawn(args: unknown[]): unknown[] {
  const entries = args.flatMap((each) => (Array.isArray(each) ? each : ((each as { stdio?: [] } | null)?.stdio ?? [])));
  return entries.map((entry) => entry?.handle);
}

interface Spawner {
  spawn(...args: unknown[]): unknown;
}

interface Bindings {
  stream_wrap: {
    WriteWrap: new () => object;
    streamBaseState: Int32Array;
    kReadBytesOrError: number;
    kBytesWritten: number;
    kLastWriteWasAsync: number;
  };
  tcp_wrap: { TCP: { prototype: StreamHandle } };
  pipe_wrap: { Pipe: { prototype: StreamHandle } };
  process_wrap: { Process: { prototype: Spawner } };
  spawn_sync: Spawner;
}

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

const UV_EOF = -4095;
const METHODS = ['readStart', 'readStop', 'setBlocking', 'shutdown', 'close', ...WRITE_METHODS];
const GETTERS = ['fd', 'bytesRead', 'bytesWritten', 'writeQueueSize'] as const;

/** Node's native streams. The constructor changes nothing, and throws if they are not as expected. */
export class NodeStreams {
  /** The prototypes of the handles of TCP and of Unix sockets, and the one that they and terminals share. */
  readonly tcp: StreamHandle = binding('tcp_wrap').TCP.prototype;
  readonly pipe: StreamHandle = binding('pipe_wrap').Pipe.prototype;
  readonly libuv: StreamHandle = Object.getPrototypeOf(this.tcp);
  /** The getters of `libuv`. Calling one is much faster than `Reflect.get` with a receiver. */
  readonly getters: Record<(typeof GETTERS)[number], (this: StreamHandle) => number>;
  readonly spawners: Spawner[] = [binding('process_wrap').Process.prototype, binding('spawn_sync')];
  /** Copied, since the binding itself is a dictionary. */
  private readonly wrap = { ...binding('stream_wrap') };

  constructor() {
    const { tcp, pipe, libuv, spawners, wrap } = this;
    expect(Object.getPrototypeOf(pipe) === libuv && libuv.isStreamBase && 'onread' in libuv, 'the class of handles');
    expect([tcp, pipe, ...spawners].every(Object.isExtensible), 'a frozen prototype');
    for (const name of METHODS) expect(typeof Reflect.get(libuv, name) === 'function', name);
    const getters = GETTERS.map((name) => [name, Object.getOwnPropertyDescriptor(libuv, name)?.get] as const);
    for (const [name, get] of getters) expect(get !== undefined, name);
    this.getters = Object.fromEntries(getters) as NodeStreams['getters'];
    for (const { open } of [tcp, pipe]) expect(open !== undefined, 'open');
    for (const spawner of spawners) expect(typeof spawner.spawn === 'function', 'spawn');
    const indexes = [wrap.kReadBytesOrError, wrap.kBytesWritten, wrap.kLastWriteWasAsync];
    expect(ArrayBuffer.isView(wrap.streamBaseState) && indexes.every(Number.isInteger), 'streamBaseState');
    expect(typeof wrap.WriteWrap === 'function', 'WriteWrap');
  }

  isHandle(value: unknown): value is StreamHandle {
    return Object.prototype.isPrototypeOf.call(this.libuv, value as object);
  }

  get lastWriteSize(): number {
    return this.wrap.streamBaseState[this.wrap.kBytesWritten];
  }

  get isLastWriteQueued(): boolean {
    return this.wrap.streamBaseState[this.wrap.kLastWriteWasAsync] !== 0;
  }

  /** In `onread`. */
  get isEndOfInput(): boolean {
    return this.wrap.streamBaseState[this.wrap.kReadBytesOrError] === UV_EOF;
  }

  /** In `onread`, ahead of Node's. */
  failRead(errno: number): void {
    this.wrap.streamBaseState[this.wrap.kReadBytesOrError] = errno;
  }

  /** Has libuv write `bytes`, unknown to the handle's socket. `onDone` may be called at once. */
  write(handle: StreamHandle, bytes: Buffer, onDone: (status: number) => void): void {
    const request = Object.assign(new this.wrap.WriteWrap(), { handle, buffer: bytes, oncomplete: onDone });
    const result = this.libuv.writeBuffer.call(handle, request, bytes);
    const status = typeof result === 'number' ? result : 0;
    if (status !== 0 || !this.isLastWriteQueued) onDone(status);
  }
}

/**
 * Whether `env` is Node's view of the C library's environment. A worker or a test runner has a copy, and a program may
 * put another object in its place. Only the view is of a class without a name.
 */
export function isSystemEnvironment(env: NodeJS.ProcessEnv): boolean {
  if (env !== process.env || require('node:util').types.isProxy(env)) return false;
  const prototype = Object.getPrototypeOf(env);
  const isView = prototype?.constructor?.name === '' && Object.getPrototypeOf(prototype) === Object.prototype;
  return isView && require('node:worker_threads').isMainThread;
}
