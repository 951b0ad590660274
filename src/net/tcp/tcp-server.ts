import { ERROR, MINPRI, READ } from '../../base/constants.js';
import { warnOfUnknownOptions } from '../../base/options.js';
import { systemError } from '../../base/system-error.js';
import { type LoopEntry, nameOf, showTrace } from '../../base/tracing.js';
import { checkFunction } from '../../base/validate.js';
import { addon } from '../../binding/addon.js';
import { streamAddon } from '../../binding/net.js';
import { Task } from '../../watchers/helpers.js';
import type { IoWatcher } from '../../watchers/io.js';
import { adoptListener } from '../bound-sockets.js';
import { checkThisInMembers } from '../check-this.js';
import { Handle } from '../handle/handle.js';
import { HANDLE_KEYS, type HandleOptions, HandleSettings } from '../handle/handle-options.js';
import { closeOwned, disown, own, type Resource, track, untrack } from '../ownership.js';
import { fileRemover } from '../socket-file.js';
import { accept, LISTEN_KEYS, type ListenOptions, localAddress, openListener, type SocketAddress } from '../sockets.js';
import { type StreamAddress, streamAddress } from '../stream-address.js';

/** Where to listen, and the settings of each connection's `Handle`. `priority` holds for accepting too. */
export interface TcpServerOptions extends ListenOptions, HandleOptions {
  /** In place of an address, a socket that is bound already. The server takes it over, and leaves its file alone. */
  fd?: number;
  /** Told when accepting fails, as with `EMFILE`. The server tries again by itself. */
  onError?: (error: Error) => void;
}

/** A listening socket. */
export interface TcpServer {
  /** The descriptor, for `setOption`, or -1 once it is closed. */
  readonly fd: number;
  /** Where it listens. */
  address(): StreamAddress;
  /** Stops listening and removes a Unix socket's file. Open connections go on. Harmless twice. */
  close(): void;
  /** Lets the server hold `run()` and the process open, as it does at first. */
  ref(): this;
  /** Undoes `ref`. */
  unref(): this;
  /** Closes the server. */
  [Symbol.dispose](): void;
}

/** Bounded, so that a flood of connections leaves time for the open ones. */
const ACCEPTS_PER_EVENT = 32;
const RETRY_SECONDS = 0.05;
const KEYS = [...LISTEN_KEYS, ...HANDLE_KEYS, 'fd', 'onError'] as (keyof TcpServerOptions)[];

class Listener implements TcpServer {
  readonly #fd: number;
  readonly #address: SocketAddress;
  readonly #settings: HandleSettings;
  readonly #onHandle: (handle: Handle) => void;
  readonly #onError: TcpServerOptions['onError'];
  readonly #removeFile: (() => void) | null;
  readonly #watcher: IoWatcher;
  readonly #retry: Task;
  readonly #resource: Resource = { onLoopDestroyed: () => this.close() };
  #isClosed = false;

  static {
    checkThisInMembers(Listener, 'TcpServer');
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #fd in value;
  }

  constructor(options: TcpServerOptions, onHandle: (handle: Handle) => void) {
    this.#settings = new HandleSettings(options, true);
    this.#onHandle = checkFunction('onHandle', onHandle);
    this.#onError = options.onError === undefined ? undefined : checkFunction('options.onError', options.onError);
    warnOfUnknownOptions(options, KEYS);
    const { loop, priority } = this.#settings;
    // The loop is opened before the socket, since opening it can fail.
    this.#retry = new Task(loop._core, this, priority, () => this.#watcher.start()).ref();
    this.#fd = options.fd === undefined ? openListener(options) : adoptListener(options);
    try {
      this.#address = localAddress(this.#fd);
      this.#removeFile = fileRemover(options.path);
      // Accepted connections inherit the option.
      if (this.#address.path === undefined) streamAddon.setNoDelay(this.#fd, true);
      this.#watcher = loop.io(this.#fd, READ, (_, revents) => this.#onReadable(revents), { priority })._workFor(this);
    } catch (error) {
      if (options.fd === undefined) closeOwned(this.#settings.loop, this.#fd);
      throw error;
    }
    own(this.#settings.loop, this.#fd);
    track(loop, this.#resource);
    loop._core.insight.made(this);
    showTrace(this, this);
  }

  get fd(): number {
    return this.#isClosed ? -1 : this.#fd;
  }

  address(): StreamAddress {
    return streamAddress(this.#address);
  }

  close(): void {
    if (this.#stop()) closeOwned(this.#settings.loop, this.#fd);
  }

  ref(): this {
    this.#watcher.ref();
    this.#retry.ref();
    return this;
  }

  unref(): this {
    this.#watcher.unref();
    this.#retry.unref();
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  _entry(): LoopEntry {
    const { priority } = this.#settings;
    return { type: 'tcpServer', callback: nameOf(this.#onHandle), fd: this.fd, ...this.#address, priority };
  }

  /** Returns whether it was listening. */
  #stop(): boolean {
    if (this.#isClosed) return false;
    this.#isClosed = true;
    this.#watcher.stop();
    this.#retry.stop();
    untrack(this.#settings.loop, this.#resource);
    this.#removeFile?.();
    return true;
  }

  #onReadable(revents: number): void {
    if ((revents & ERROR) !== 0) {
      this.#stop();
      disown(this.#settings.loop, this.#fd);
      this.#onError?.(systemError('EBADF', 'accept'));
    }
    const { loop, priority } = this.#settings;
    const { dispatcher } = loop._core;
    for (let i = 0; i < ACCEPTS_PER_EVENT && !this.#isClosed; i++) {
      // Asking costs less than an accept that fails, and cannot block whatever a sharer does to the socket's flags.
      if (i > 0 && addon.readiness(this.#fd, READ) === 0) return;
      const handle = this.#accept();
      if (handle === null) return;
      dispatcher.call(this.#watcher, this, this.#giveHandle, handle);
      dispatcher.preemptBetweenCalls(priority - MINPRI);
    }
  }

  #giveHandle(handle: Handle): unknown {
    return this.#onHandle(handle);
  }

  #accept(): Handle | null {
    let fd = -1;
    try {
      fd = accept(this.#fd);
      return fd < 0 ? null : new Handle(fd, this.#settings);
    } catch (error) {
      if (fd >= 0) closeOwned(this.#settings.loop, fd);
      // The connection stays in the backlog and the socket stays readable: watching it would spin.
      this.#watcher.stop();
      this.#retry.runIn(RETRY_SECONDS);
      this.#onError?.(error as Error);
      return null;
    }
  }
}

/**
 * Listens on a TCP port or a Unix socket, and calls `onHandle` with each connection. The server is
 * listening when this returns; if it cannot, this throws. TCP connections start with `setNoDelay(true)`.
 */
export function tcpServer(options: TcpServerOptions, onHandle: (handle: Handle) => void): TcpServer {
  return new Listener(options, onHandle);
}
