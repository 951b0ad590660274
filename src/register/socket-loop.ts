import { BACKEND_EPOLL, FLAG_NOENV } from '../base/constants.js';
import { addon, type LoopId } from '../binding/addon.js';
import { Channel } from '../binding/channel.js';
import { EngineLink, engineAddon } from '../binding/engine-link.js';
import * as layout from '../binding/layout.js';
import { nodeSocketsAddon } from '../binding/node-sockets.js';
import { SlotTable } from '../binding/slots.js';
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

/** libev's flag against a timerfd, which a loop with no timers does not need. */
const FLAG_NOTIMERFD = 0x800000;

/** The thread's loop for Node's sockets. It has no watchers, so it does without a `Loop` and the time to load one. */
export class SocketLoop {
  private static only: SocketLoop | null = null;

  readonly id: LoopId;
  readonly link: EngineLink;
  /** How many sockets it has served. */
  socketCount = 0;
  private readonly channel: Channel;
  private readonly slots: SlotTable<never>;
  private readonly writers: (Writer | null)[] = [null];
  private canHaveRing: boolean | undefined;

  private constructor() {
    this.channel = new Channel();
    this.slots = new SlotTable(this.channel);
    this.link = new EngineLink(this.channel);
    this.channel.open(
      BACKEND_EPOLL | FLAG_NOENV | FLAG_NOTIMERFD,
      this.slots.buffer,
      () => this.runOwnWatchers(),
      this,
    );
    this.id = this.channel.loopId;
    try {
      nodeSocketsAddon.openNodeSockets(this.id, this.link.tables, (id) => this.writers[id]?.onOutput());
      addon.attach(this.id);
      // Or each connection of a quiet server would open a ring of its own.
      if (STREAM_RING_OPTION === layout.SOCKET_RING_AT_ONCE) engineAddon.addRingUser(this.id);
    } catch (error) {
      this.channel.close();
      throw error;
    }
  }

  /** The addon serves the sockets itself. Only libev's own watchers are left, as after the loop was renewed. */
  private runOwnWatchers(): void {
    const { slots } = this;
    for (let id = slots.nextPending(); id !== 0; id = slots.nextPending()) {
      addon.invokeOwnWatcher(this.id, id, slots.dequeue(id));
    }
  }

  /** Made at the first call, so that a program without sockets has no more descriptors. Null if that fails. */
  static open(): SocketLoop | null {
    try {
      SocketLoop.only ??= new SocketLoop();
    } catch {
      // Out of descriptors or memory. This socket stays with libuv, and the next one tries again.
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
}
