import { errorCode, outOfRange } from '../../base/errors.js';
import { errnoError } from '../../base/system-error.js';
import { datagramAddon } from '../../binding/datagrams.js';
import { Helpers } from '../../watchers/helpers.js';
import type { IoWatcher } from '../../watchers/io.js';
import { TimerWatcher } from '../../watchers/timer.js';
import { encodePath, locate } from '../sockets.js';
import { BACKLOG_OVERHEAD, closedError, droppedError, MAX_BACKLOG_BYTES, type Report } from './failures.js';
import type { UnixPeer } from './peers.js';

const MAX_BYTES = 1 << 20;
/** No event tells a socket that is not connected when a peer has room again. It tries, ever more seldom. */
const FIRST_RETRY_SECONDS = 0.0002;
const LAST_RETRY_SECONDS = 0.05;

/** The way out of a Unix datagram socket. What a peer has no room for waits in order, and holds up no other peer. */
export class UnixOutbox {
  private readonly fd: number;
  private readonly report: Report;
  private readonly retry: TimerWatcher;
  /** By path. */
  private readonly backlogs = new Map<string, Uint8Array[]>();
  private backlogWeight = 0;
  private retrySeconds = FIRST_RETRY_SECONDS;
  private isClosed = false;

  /** `owner` is the socket's watcher. */
  constructor(owner: IoWatcher, report: Report) {
    this.fd = owner.fd;
    this.report = report;
    const helpers = new Helpers(owner._core, owner);
    this.retry = helpers.add((core, options) => new TimerWatcher(core, 0, 0, () => this.sendAll(), options)).ref();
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
    if (this.backlogWeight + message.length + BACKLOG_OVERHEAD > MAX_BACKLOG_BYTES) {
      this.report(droppedError('ENOBUFS', 1));
      return false;
    }
    this.backlogWeight += message.length + BACKLOG_OVERHEAD;
    if (backlog.push(new Uint8Array(message)) > 1) return false;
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
    this.retry.set(this.retrySeconds, 0).start();
  }

  /** Sends all that there is room for. */
  sendAll(): void {
    const weightBefore = this.backlogWeight;
    for (const [path, backlog] of this.backlogs) {
      let done = 0;
      while (done < backlog.length && this.send(backlog[done], path)) done++;
      for (const { length } of backlog.splice(0, done)) this.backlogWeight -= length + BACKLOG_OVERHEAD;
      if (backlog.length === 0) this.backlogs.delete(path);
    }
    if (this.backlogs.size > 0)
      this.retryIn(this.backlogWeight < weightBefore ? FIRST_RETRY_SECONDS : this.retrySeconds * 2);
  }

  /** Drops what is unsent, and touches the descriptor no more. */
  close(): void {
    this.isClosed = true;
    this.retry.stop();
    const dropped = [...this.backlogs.values()].reduce((sum, { length }) => sum + length, 0);
    this.backlogs.clear();
    if (dropped > 0) this.report(droppedError('ECANCELED', dropped));
  }
}
