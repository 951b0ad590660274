import { ERROR, MINPRI, NONE, READ } from '../../base/constants.js';
import { errorCode, outOfRange, wrongState } from '../../base/errors.js';
import { warnOfUnknownOptions } from '../../base/options.js';
import { systemError } from '../../base/system-error.js';
import { type LoopEntry, nameOf, showTrace } from '../../base/tracing.js';
import { checkFunction, checkInteger, checkObject, checkPriority } from '../../base/validate.js';
import { warnOnce } from '../../base/warnings.js';
import { isLinux } from '../../binding/addon.js';
import { asyncContext } from '../../core/async-context.js';
import type { Loop } from '../../loop/loop.js';
import type { IoWatcher } from '../../watchers/io.js';
import { checkBytes } from '../bytes.js';
import { adoptCallback, callFromLoop } from '../callbacks.js';
import { checkLoop, closeOwned, disown, own, type Resource, track, untrack } from '../ownership.js';
import { checkReceivers } from '../receivers.js';
import { setOption } from '../socket-options.js';
import { localAddress, openBound } from '../sockets.js';
import { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import { packedHost, type UdpPeer } from './peers.js';

/** The settings of a UDP socket. */
export interface UdpOptions {
  /** An IPv4 or IPv6 address, or `'localhost'`. Default: every address of both kinds. */
  host?: string;
  /** Default: a free one. */
  port?: number;
  /** Default: the default loop. */
  loop?: Loop;
  /** Lets other sockets with this option, in any process or worker, have the same port. Default: false. */
  reusePort?: boolean;
  /** From -2 to 2; the events of a higher one are served first. Default: 0. */
  priority?: number;
  /**
   * Told of a send that failed, of what ICMP says about one, and of datagrams that a full buffer has dropped.
   * The socket goes on. Without this callback, each kind is a warning, once.
   */
  onError?: (error: Error) => void;
}

/** A bound UDP socket. */
export interface UdpSocket {
  /** The descriptor, for `setOption`, or -1 once it is closed. */
  readonly fd: number;
  /** From -2 to 2. Changing it loses no datagram. */
  priority: number;
  /**
   * Sends one datagram, a string as UTF-8. It copies the bytes. What a callback of the loop sends goes out when
   * that returns. Returns false while datagrams wait for room.
   */
  send(message: string | Uint8Array, peer: { host: string; port: number }): boolean;
  /** Where it is bound. */
  address(): UdpPeer;
  /** Sends what there is room for, and closes the descriptor. Harmless twice. */
  close(): void;
  /** Lets the socket hold `run()` and the process open, as it does at first. */
  ref(): this;
  /** Undoes `ref`. Datagrams that wait for room still hold them open. */
  unref(): this;
  /** Closes the socket. */
  [Symbol.dispose](): void;
}

type OnMessage = (message: Buffer, peer: UdpPeer) => void;

const KEYS = ['host', 'port', 'loop', 'reusePort', 'priority', 'onError', 'family'] as (keyof UdpOptions)[];
const MAX_BYTES = { 4: 65507, 6: 65527 };

/** Anyone on the network can cause these, so they must not end the process. */
function warnOf(error: Error): void {
  const message = `A UDP socket without onError has met ${error.message}. Its like will not be reported again.`;
  warnOnce('ERR_EV_UDP', message, `udp ${errorCode(error)}`);
}

/** Linux otherwise keeps them from a socket that is not connected. */
function askForIcmpErrors(fd: number, isV6: boolean): void {
  if (!isLinux) return;
  setOption(fd, 'IP_RECVERR', true);
  if (isV6) setOption(fd, 'IPV6_RECVERR', true);
}

class DatagramSocket implements UdpSocket {
  readonly #loop: Loop;
  readonly #address: UdpPeer;
  readonly #onMessage: OnMessage;
  readonly #report: (error: Error) => void;
  readonly #watcher: IoWatcher;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  readonly #resource: Resource = { onLoopDestroyed: () => this.close() };
  #fd: number;

  static {
    checkReceivers(DatagramSocket, 'UdpSocket');
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #fd in value;
  }

  constructor(options: UdpOptions, onMessage: OnMessage) {
    const { host, port, reusePort, priority = 0, onError = warnOf } = checkObject('options', options);
    this.#onMessage = checkFunction('onMessage', onMessage);
    checkFunction('options.onError', onError);
    checkPriority('options.priority', priority);
    const loop = checkLoop(options.loop);
    const tell = adoptCallback(loop, onError as (error: Error | null) => void);
    warnOfUnknownOptions(options, KEYS);
    this.#loop = loop;
    this.#report = (error) => callFromLoop(loop, this, () => tell(error));
    loop._core.ensureOpen();
    const fd = openBound({ host, port, reusePort }, true);
    this.#fd = fd;
    try {
      this.#address = localAddress(fd) as UdpPeer;
      const isV6 = this.#address.family === 'IPv6';
      askForIcmpErrors(fd, isV6);
      this.#inbox = new Inbox(fd, this.#report);
      this.#watcher = loop
        .io(fd, READ, (_, revents) => this.#serve(revents), { start: false, priority })
        ._workFor(this);
      this.#outbox = new Outbox(this.#watcher, isV6, this.#report);
      own(loop, fd);
      this.#watcher.start();
    } catch (error) {
      closeOwned(loop, fd);
      throw error;
    }
    track(loop, this.#resource);
    loop._core.insight.made(this);
    showTrace(this, this);
  }

  get fd(): number {
    return this.#fd;
  }

  get priority(): number {
    return this.#watcher.priority;
  }

  set priority(priority: number) {
    checkPriority('priority', priority);
    if (this.#fd < 0) return;
    this.#watcher.priority = priority;
    if (!this.#inbox.isEmpty) this.#watcher._feed(NONE);
  }

  send(message: string | Uint8Array, peer: { host: string; port: number }): boolean {
    const bytes = checkBytes('message', message);
    const { host, port } = checkObject('peer', peer);
    const packed = packedHost(host);
    // Anyone can send from port 0, and the answer to that must not throw. The system refuses it.
    checkInteger('peer.port', port, port === 0 && 'family' in peer ? 0 : 1, 0xffff);
    const limit = packed[0] === 4 ? MAX_BYTES[4] : MAX_BYTES[6];
    if (bytes.length > limit) throw outOfRange('message', `at most ${limit} bytes long`, bytes.length);
    if (this.#fd < 0) throw wrongState('The socket has been closed');
    return this.#outbox.add(bytes, packed, port);
  }

  address(): UdpPeer {
    return { ...this.#address };
  }

  close(): void {
    const fd = this.#fd;
    if (fd < 0) return;
    this.#outbox.sendAll();
    this.#stop();
    closeOwned(this.#loop, fd);
  }

  ref(): this {
    this.#watcher.ref();
    return this;
  }

  unref(): this {
    this.#watcher.unref();
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  _entry(): LoopEntry {
    const { fd, priority } = this;
    return { type: 'udpSocket', callback: nameOf(this.#onMessage), fd, ...this.#address, priority };
  }

  #stop(): void {
    this.#fd = -1;
    this.#watcher.stop();
    this.#inbox.clear();
    this.#outbox.close();
    untrack(this.#loop, this.#resource);
  }

  #serve(revents: number): void {
    const inbox = this.#inbox;
    if ((revents & ERROR) !== 0) {
      disown(this.#loop, this.#fd);
      this.#stop();
      this.#report(systemError('EBADF', 'recv'));
      return;
    }
    if (inbox.isEmpty) inbox.fill();
    const onMessage = this.#onMessage;
    const core = this.#loop._core;
    const { insight } = core;
    const context = asyncContext.save();
    // Pending meanwhile, so that the others survive an exception, and come first in a nested run.
    if (inbox.count > 1) this.#watcher._feed(NONE);
    while (!inbox.isEmpty) {
      insight.calling(this);
      const result = inbox.passNext(onMessage);
      if (result !== undefined) insight.follow(result, this.#watcher);
      insight.called();
      asyncContext.restore(context);
      if (core.isPreemptible && !inbox.isEmpty) core.preempt(this.#watcher.priority - MINPRI);
    }
    this.#watcher._clearPending();
  }
}

/**
 * Opens a UDP socket, which is bound when this returns. `onMessage` gets each datagram as a `Buffer` to keep,
 * attached and in a blocking run.
 */
export function udpSocket(options: UdpOptions, onMessage: (message: Buffer, peer: UdpPeer) => void): UdpSocket {
  return new DatagramSocket(options, onMessage);
}
