import { atExit } from '../../base/at-exit.js';
import { ERROR, NONE, READ } from '../../base/constants.js';
import { wrongType } from '../../base/errors.js';
import { isExiting } from '../../base/node-internals.js';
import { warnOfUnknownOptions } from '../../base/options.js';
import { systemError } from '../../base/system-error.js';
import { type LoopEntry, nameOf, showTrace } from '../../base/tracing.js';
import { checkBoolean, checkFunction, checkObject, checkPriority } from '../../base/validate.js';
import { isLinux } from '../../binding/addon.js';
import { traits } from '../../binding/slots.js';
import type { Loop } from '../../loop/loop.js';
import type { IoWatcher } from '../../watchers/io.js';
import { adoptDatagrams } from '../bound-sockets.js';
import { checkBytes } from '../bytes.js';
import { adoptCallback, callFromLoop } from '../callbacks.js';
import { checkThisInMembers } from '../check-this.js';
import { checkLoop, closeOwned, disown, own, type Resource, track, untrack } from '../ownership.js';
import { fileRemover } from '../socket-file.js';
import { setOption } from '../socket-options.js';
import { localAddress, openBound, openUnixDatagrams } from '../sockets.js';
import { finishSending } from './exit.js';
import { Failures, warnOf } from './failures.js';
import { type Inbox, UdpInbox, UnixInbox } from './inbox.js';
import { flushOpenBatch, Outbox } from './outbox.js';
import type { UdpPeer, UnixPeer } from './peers.js';
import { UnixOutbox } from './unix-outbox.js';

/** The settings of a UDP or Unix datagram socket. */
export interface UdpOptions {
  /** An IPv4 or IPv6 address, or `'localhost'`. Default: every address of both kinds. */
  host?: string;
  /** Default: a free one. */
  port?: number;
  /** A Unix datagram socket, in place of `host` and `port`. With `''` it has no name, and can only send. */
  path?: string;
  /** In place of an address, a socket of either kind that is bound already. It is taken over. */
  fd?: number;
  /** Lets it have a port that others hold in the same way, as `dgram`'s does. Default: false. */
  reuseAddr?: boolean;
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

/** A bound datagram socket. */
export interface UdpSocket<Peer = UdpPeer> {
  /** The descriptor, for `setOption`, or -1 once it is closed. */
  readonly fd: number;
  /** From -2 to 2. Changing it loses no datagram. */
  priority: number;
  /**
   * Sends one datagram, a string as UTF-8. It copies the bytes. What a callback of the loop sends goes out when
   * that returns. Returns false while datagrams wait for room. An exit waits up to a second for those.
   */
  send(message: string | Uint8Array, peer: Peer extends UnixPeer ? UnixPeer : { host: string; port: number }): boolean;
  /** Where it is bound. */
  address(): Peer;
  /** Sends what there is room for, closes the descriptor, and removes the file of a `path`. Harmless twice. */
  close(): void;
  /** Lets the socket hold `run()` and the process open, as it does at first. */
  ref(): this;
  /** Undoes `ref`. Datagrams that wait for room still hold them open. */
  unref(): this;
  /** Closes the socket. */
  [Symbol.dispose](): void;
}

type AnyPeer = UdpPeer | UnixPeer;
type OnMessage = (message: Buffer, peer: AnyPeer) => void;

const KEYS = [
  'host',
  'port',
  'path',
  'fd',
  'loop',
  'reusePort',
  'reuseAddr',
  'priority',
  'onError',
  'family',
] as (keyof UdpOptions)[];

function finishAllSockets(): void {
  flushOpenBatch();
  finishSending();
}

/** Linux otherwise withholds ICMP errors from a socket that is not connected. */
function askForIcmpErrors(fd: number, isV6: boolean): void {
  if (!isLinux) return;
  setOption(fd, 'IP_RECVERR', true);
  if (isV6) setOption(fd, 'IPV6_RECVERR', true);
}

function openSocket(options: UdpOptions): number {
  const { host, port, path, reusePort, reuseAddr = false } = options;
  checkBoolean('options.reuseAddr', reuseAddr);
  if (options.fd !== undefined) return adoptDatagrams(options);
  if (path === undefined) return openBound({ host, port, reusePort, reuseAddr }, true);
  if (reusePort || reuseAddr) throw wrongType('path', 'given without "reusePort" and "reuseAddr"', path);
  return openUnixDatagrams({ host, port, path });
}

const passNext = (inbox: Inbox, onMessage: OnMessage): unknown => inbox.passNext(onMessage);

class DatagramSocket implements UdpSocket<AnyPeer> {
  readonly #loop: Loop;
  readonly #address: AnyPeer;
  readonly #removeFile: (() => void) | null;
  readonly #onMessage: OnMessage;
  readonly #failures: Failures;
  readonly #watcher: IoWatcher;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox | UnixOutbox;
  readonly #resource: Resource = { onLoopDestroyed: () => this.close() };
  #fd: number;

  static {
    checkThisInMembers(DatagramSocket, 'UdpSocket');
  }

  /** @internal */
  static _isInstance(value: object): boolean {
    return #fd in value;
  }

  constructor(options: UdpOptions, onMessage: OnMessage) {
    const { priority = 0, onError = warnOf } = checkObject('options', options);
    this.#onMessage = checkFunction('onMessage', onMessage);
    checkFunction('options.onError', onError);
    checkPriority('options.priority', priority);
    const loop = checkLoop(options.loop);
    const tell = adoptCallback(loop, onError as (error: Error | null) => void);
    warnOfUnknownOptions(options, KEYS);
    this.#loop = loop;
    this.#failures = new Failures(tell, (call) => callFromLoop(loop, this, call, this.priority));
    loop._core.ensureOpen();
    const fd = openSocket(options);
    this.#fd = fd;
    try {
      const address = localAddress(fd) as AnyPeer;
      const isUnix = 'path' in address;
      const isV6 = !isUnix && address.family === 'IPv6';
      this.#address = address;
      this.#removeFile = fileRemover(options.path);
      if (!isUnix) askForIcmpErrors(fd, isV6);
      const inbox = new (isUnix ? UnixInbox : UdpInbox)(fd, this.#failures);
      this.#inbox = inbox;
      const watcher = loop.io(fd, READ, (_, revents) => this.#serve(revents), { start: false, priority });
      this.#watcher = watcher._workFor(this);
      this.#outbox =
        inbox instanceof UnixInbox
          ? new UnixOutbox(watcher, inbox, this.#failures)
          : new Outbox(watcher, isV6, this.#failures);
      own(loop, fd);
      this.#watcher.start();
    } catch (error) {
      (options.fd === undefined ? closeOwned : disown)(loop, fd);
      throw error;
    }
    track(loop, this.#resource);
    atExit(finishAllSockets);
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

  send(message: string | Uint8Array, peer: object): boolean {
    const hasRoom = this.#outbox.add(checkBytes('message', message), checkObject('peer', peer));
    // The caller may be the last 'exit' listener.
    if (isExiting()) finishAllSockets();
    return hasRoom;
  }

  address(): AnyPeer {
    return { ...this.#address };
  }

  close(): void {
    if (isExiting()) finishAllSockets();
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
    this.#removeFile?.();
    untrack(this.#loop, this.#resource);
  }

  #serve(revents: number): void {
    const inbox = this.#inbox;
    if ((revents & ERROR) !== 0) {
      disown(this.#loop, this.#fd);
      this.#stop();
      this.#failures.report(systemError('EBADF', 'recv'));
      return;
    }
    if (inbox.isEmpty) inbox.fill();
    const { dispatcher } = this.#loop._core;
    // The watcher stays pending meanwhile, so that the rest survive an exception, and come first in a nested run.
    if (inbox.count > 1) this.#watcher._feed(NONE);
    while (!inbox.isEmpty) {
      dispatcher.call(this.#watcher, this, passNext, inbox, this.#onMessage);
      if (!inbox.isEmpty) dispatcher.preemptBetweenCalls(traits.level(this.#watcher._traits));
    }
    this.#watcher._clearPending();
  }
}

/**
 * Opens a UDP socket, which is bound when this returns. `onMessage` gets each datagram as a `Buffer` to keep,
 * attached and in a blocking run.
 */
export function udpSocket(
  options: UdpOptions & { path?: undefined },
  onMessage: (message: Buffer, peer: UdpPeer) => void,
): UdpSocket;
/** The same for a Unix datagram socket. */
export function udpSocket(
  options: UdpOptions & ({ path: string } | { fd: number }),
  onMessage: (message: Buffer, peer: UnixPeer) => void,
): UdpSocket<UnixPeer>;
/** @hidden For options of which the compiler knows no more than their type. */
export function udpSocket(options: UdpOptions, onMessage: (message: Buffer, peer: UdpPeer) => void): UdpSocket;
export function udpSocket(options: UdpOptions, onMessage: (message: Buffer, peer: never) => void): UdpSocket<AnyPeer> {
  return new DatagramSocket(options, onMessage as OnMessage);
}
