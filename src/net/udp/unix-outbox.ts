import { outOfRange } from '../../base/errors.js';
import { errnoError } from '../../base/system-error.js';
import { datagramAddon } from '../../binding/datagrams.js';
import { Task } from '../../watchers/helpers.js';
import type { IoWatcher } from '../../watchers/io.js';
import { locate } from '../sockets.js';
import { encodePeerPath } from '../unix-paths.js';
import { Backlog, type Item } from './backlog.js';
import type { Sender } from './exit.js';
import { closedError, type Failures } from './failures.js';
import type { UnixInbox } from './inbox.js';

const MAX_BYTES = 1 << 20;
/** EAGAIN, negated. */
const NO_ROOM = process.platform === 'linux' ? -11 : -35;
/** No event tells an unconnected socket that a peer has room again, so it retries with exponential backoff. */
const FIRST_RETRY_SECONDS = 0.0002;
const LAST_RETRY_SECONDS = 0.05;

interface Datagram extends Item {
  readonly address: Buffer;
}

const copyOf = (datagram: Datagram): Datagram => ({ ...datagram, bytes: new Uint8Array(datagram.bytes) });

/** Sends for a Unix datagram socket. Each peer has its own queue in the backlog. */
export class UnixOutbox implements Sender {
  private readonly fd: number;
  private readonly inbox: UnixInbox;
  private readonly failures: Failures;
  private readonly retry: Task;
  private readonly backlog: Backlog<Datagram>;
  private retrySeconds = FIRST_RETRY_SECONDS;
  private isClosed = false;

  /** `owner` is the socket's watcher. */
  constructor(owner: IoWatcher, inbox: UnixInbox, failures: Failures) {
    this.fd = owner.fd;
    this.inbox = inbox;
    this.failures = failures;
    this.backlog = new Backlog(this, failures);
    this.retry = new Task(owner._core, owner, owner.priority, () => this.sendAll()).ref();
  }

  /** Copies the message. Returns false while there is a backlog for that peer. */
  add(bytes: Uint8Array, peer: object): boolean {
    const { path } = peer as { path: string };
    const datagram = { bytes, address: encodePeerPath(path), first: 0, count: 1 };
    // A peer may send more than the limit, and echoing that must not throw.
    if (bytes.length > Math.max(MAX_BYTES, this.inbox.longest)) {
      throw outOfRange('message', `at most ${MAX_BYTES} bytes long`, bytes.length);
    }
    if (this.isClosed) throw closedError();
    const isBehindOthers = this.backlog.has(path);
    if (!isBehindOthers && this.send(datagram, path)) return true;
    this.backlog.add(path, datagram, copyOf);
    // A retry that is due soon is not put off, or a stream of new peers would keep it from ever coming.
    if (!isBehindOthers && (!this.retry.active || this.retrySeconds > FIRST_RETRY_SECONDS)) {
      this.retryIn(FIRST_RETRY_SECONDS);
    }
    return false;
  }

  /** Returns false if there is no room. */
  private send({ bytes, address }: Datagram, path: string): boolean {
    const result = datagramAddon.sendUnixDatagram(this.fd, bytes, address);
    if (result === NO_ROOM) return false;
    if (result < 0) this.failures.report(locate(errnoError(result, 'send'), path, undefined));
    return true;
  }

  private retryIn(seconds: number): void {
    this.retrySeconds = Math.min(seconds, LAST_RETRY_SECONDS);
    this.retry.runIn(this.retrySeconds);
  }

  sendAll(): void {
    const hasSent = this.backlog.drain((datagram, path) => this.send(datagram, path));
    if (!this.backlog.isEmpty) this.retryIn(hasSent ? FIRST_RETRY_SECONDS : this.retrySeconds * 2);
  }

  dropUnsent(): void {
    this.retry.stop();
    this.backlog.drop();
  }

  /** Drops what is unsent, and touches the descriptor no more. */
  close(): void {
    this.isClosed = true;
    this.dropUnsent();
  }
}
