import { BACKEND_EPOLL, FLAG_NOENV } from '../base/constants.js';
import type { LoopId } from '../binding/addon.js';
import type { Channel } from '../binding/channel.js';
import { EngineLink, engineAddon } from '../binding/engine-link.js';
import * as layout from '../binding/layout.js';
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { Loop } from '../loop/loop.js';
import { Engine } from '../net/engine/engine.js';
import { linger } from '../net/engine/lingering.js';
import { MAY_USE_RING, STREAM_RING_OPTION } from '../net/engine/ring-setting.js';

export interface Totals {
  ioUring: boolean;
  sockets: number;
  bytesRead: number;
  bytesWritten: number;
}

/** A socket as its loop sees it. */
export interface Writer {
  /** Its backlog has changed, or a write has failed. */
  onOutput(): void;
}

const OPTIONS =
  layout.SOCKET_FRESH |
  layout.SOCKET_KEEPS_INPUT |
  layout.SOCKET_PROMISES |
  layout.SOCKET_BORROWED |
  STREAM_RING_OPTION;

function attachedLoop(): Loop {
  const loop = new Loop(BACKEND_EPOLL | FLAG_NOENV);
  try {
    return loop.attach();
  } catch (error) {
    loop.destroy();
    throw error;
  }
}

/** The thread's loop for Node's sockets. The program cannot reach it, and it has no watchers. */
export class SocketLoop {
  private static only: SocketLoop | null = null;

  readonly id: LoopId;
  readonly link: EngineLink;
  /** How many sockets it has served. */
  socketCount = 0;
  private readonly channel: Channel;
  private readonly writers: (Writer | null)[] = [null];
  /** Lingering needs timers, and so an ordinary loop. */
  private lingerLoop: Loop | null = null;
  private canHaveRing: boolean | undefined;

  private constructor(loop: Loop) {
    this.channel = loop._core.channel;
    this.id = this.channel.loopId;
    this.link = new EngineLink(this.channel);
    // The closure also keeps the loop from being collected.
    nodeSocketsAddon.openNodeSockets(
      this.id,
      this.link.tables,
      (id) => loop._core.isOpen && this.writers[id]?.onOutput(),
    );
    // Or each connection of a quiet server would open a ring of its own.
    if (STREAM_RING_OPTION === layout.SOCKET_RING_AT_ONCE) engineAddon.addRingUser(this.id);
  }

  /** Made at the first call, so that a program without sockets has no more descriptors. Null if that fails. */
  static open(): SocketLoop | null {
    if (SocketLoop.only !== null) return SocketLoop.only;
    let loop: Loop | undefined;
    try {
      loop = attachedLoop();
      SocketLoop.only = new SocketLoop(loop);
    } catch {
      // Out of descriptors or memory. This socket stays with libuv, and the next one tries again.
      loop?.destroy();
    }
    return SocketLoop.only;
  }

  static totals(): Totals {
    const loop = SocketLoop.open();
    if (loop === null) return { ioUring: false, sockets: 0, bytesRead: 0, bytesWritten: 0 };
    return { ioUring: loop.tryRing(), sockets: loop.socketCount, ...loop.channel.engineTotals };
  }

  /** Sends the writes that wait. */
  static flush(): void {
    if (SocketLoop.only?.channel.hasWrites) SocketLoop.only.channel.flushWrites();
  }

  /** `flush`, for when the process may be about to end. */
  static settle(): void {
    if (SocketLoop.only !== null) nodeSocketsAddon.settleWrites(SocketLoop.only.id);
  }

  private tryRing(): boolean {
    if (this.canHaveRing === undefined && MAY_USE_RING) {
      this.canHaveRing = engineAddon.addRingUser(this.id);
      engineAddon.removeRingUser(this.id);
    }
    return this.canHaveRing === true;
  }

  /** Takes over `fd`, which libuv has just begun to read. Returns the socket's id, or NO_SOCKET. */
  adopt(fd: number, isReading: boolean): number {
    try {
      return nodeSocketsAddon.adoptSocket(this.id, fd, OPTIONS, isReading);
    } catch {
      // Out of memory, and libuv has it still.
      return layout.NO_SOCKET;
    }
  }

  enrol(id: number, writer: Writer): void {
    this.writers[id] = writer;
    this.socketCount++;
  }

  release(id: number): void {
    this.writers[id] = null;
    nodeSocketsAddon.releaseSocket(this.id, id);
  }

  /** Has `bytes` written to `fd` after Node has closed it. */
  linger(fd: number, bytes: Buffer): void {
    try {
      this.lingerLoop ??= attachedLoop();
      linger(Engine.of(this.lingerLoop), fd, bytes);
    } catch {
      // Out of descriptors. The socket must close all the same.
    }
  }
}
