import { errorCode, outOfRange } from '../../base/errors.js';
import { errnoError } from '../../base/system-error.js';
import { datagramAddon } from '../../binding/datagrams.js';
import { Task } from '../../watchers/helpers.js';
import type { IoWatcher } from '../../watchers/io.js';
import { encodePath, locate } from '../sockets.js';
import { BacklogBudget } from './backlog.js';
import { closedError, type Report } from './failures.js';
import type { UnixPeer } from './peers.js';

const MAX_BYTES = 1 << 20;
/** No event tells an unconnected socket that a peer has room again, so it retries with exponential backoff. */
const FIRST_RETRY_SECONDS = 0.0002;
const LAST_RETRY_SECONDS = 0.05;

/** Sends for a Unix datagram socket. Each peer has its own backlog, so a full one holds up no other. */
export class UnixOutbox {
  private readonly fd: number;
  private readonly report: Report;
  private readonly retry: Task;
  /** By path. */
  private readonly backlogs = new Map<string, { bytes: Uint8Array }[]>();
  private readonly budget: BacklogBudget;
  private retrySeconds = FIRST_RETRY_SECONDS;
  private isClosed = false;

  /** `owner` is the socket's watcher. */
  constructor(owner: IoWatcher, report: Report) {
    this.fd = owner.fd;
    this.report = report;
    this.budget = new BacklogBudget(report);
    this.retry = new Task(owner._core, owner, owner.priority, () => this.sendAll()).ref();
  }

  /** Copies the message. Returns false while there is a backlog for that peer. */
  add(message: Uint8Array, peer: object): boolean {
    const { path } = peer as UnixPeer;
    // The answer to a sender without a name must not throw. The system refuses it.
    if (path !== '') encodePath({ path });
    if (message.length > MAX_BYTES) throw outOfRange('message', `at most ${MAX_BYTES} bytes long`, message.length);
    if (this.isClosed) throw closedError();
    const backlog = this.backlogs.get(path) ?? [];
    if (backlog.length === 0 && this.send(message, path)) return true;
    if (!this.budget.admit(message.length, 1) || backlog.push({ bytes: new Uint8Array(message) }) > 1) return false;
    this.backlogs.set(path, backlog);
    this.retryIn(FIRST_RETRY_SECONDS);
    return false;
  }

  /** Returns false if there is no room. */
  private send(message: Uint8Array, path: string): boolean {
    const result = datagramAddon.sendUnixDatagram(this.fd, message, Buffer.from(path));
    if (result >= 0) return true;
    const error = errnoError(result, 'send');
    if (errorCode(error) === 'EAGAIN') return false;
    this.report(locate(error, path, undefined));
    return true;
  }

  private retryIn(seconds: number): void {
    this.retrySeconds = Math.min(seconds, LAST_RETRY_SECONDS);
    this.retry.runIn(this.retrySeconds);
  }

  /** Sends all that there is room for. */
  sendAll(): void {
    let hasSent = false;
    for (const [path, backlog] of this.backlogs) {
      if (this.budget.drain(backlog, ({ bytes }) => this.send(bytes, path))) hasSent = true;
      if (backlog.length === 0) this.backlogs.delete(path);
    }
    if (this.backlogs.size > 0) this.retryIn(hasSent ? FIRST_RETRY_SECONDS : this.retrySeconds * 2);
  }

  /** Drops what is unsent, and touches the descriptor no more. */
  close(): void {
    this.isClosed = true;
    this.retry.stop();
    const dropped = [...this.backlogs.values()].reduce((sum, { length }) => sum + length, 0);
    this.backlogs.clear();
    this.budget.reportDropped('ECANCELED', dropped);
  }
}
