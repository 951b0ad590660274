import { MAXPRI, WRITE } from '../../base/constants.js';
import { outOfRange } from '../../base/errors.js';
import { checkInteger } from '../../base/validate.js';
import { copyRange } from '../../binding/copy.js';
import {
  DATAGRAMS_PER_CALL,
  datagramAddon,
  ROW_INTS,
  ROW_LENGTH,
  ROW_PORT,
  ROW_VERSION,
} from '../../binding/datagrams.js';
import { runStack } from '../../core/run-stack.js';
import { Task } from '../../watchers/helpers.js';
import { IoWatcher } from '../../watchers/io.js';
import { Backlog } from './backlog.js';
import type { Sender } from './exit.js';
import { closedError, type Failures, reportIcmpErrors, sendError } from './failures.js';
import { packedHost, type UdpPeer } from './peers.js';

const BATCH_BYTES = 128 * 1024;
const MAX_BYTES = { 4: 65507, 6: 65527 };
const MAX_TRIES = 8;
/** A UDP socket lacks room for all peers or for none, so its backlog has one queue. */
const ALL_PEERS = '';

/** Rows and their bytes, of which those from `first` to `count` are still to be sent. */
interface Batch {
  readonly table: Int32Array;
  readonly bytes: Uint8Array;
  first: number;
  count: number;
}

/** The batch that is being filled. A thread has one, so that an idle socket holds no buffer. */
let open: Batch | undefined;
let openSize = 0;
let openFor: Outbox | null = null;
/** A forked child inherits the batch, which is the parent's to send. */
let openInProcess = 0;

function openFirstBatch(): Batch {
  const table = new Int32Array(DATAGRAMS_PER_CALL * ROW_INTS);
  return { table, bytes: Buffer.allocUnsafeSlow(BATCH_BYTES), first: 0, count: 0 };
}

export function flushOpenBatch(): void {
  openFor?.flush();
}

function copyOf({ table, bytes, first, count }: Batch): Batch {
  return { table: table.slice(0, count * ROW_INTS), bytes: new Uint8Array(bytes), first, count };
}

function emptyOpenBatch(batch: Batch): void {
  batch.first = batch.count = openSize = 0;
  openFor = null;
}

/** Sends for a UDP socket. The datagrams of one callback share a system call; those that find no room wait in order. */
export class Outbox implements Sender {
  private readonly fd: number;
  private readonly isV6: boolean;
  private readonly canJoin: boolean;
  private readonly failures: Failures;
  private readonly afterCallback: Task;
  private readonly room: IoWatcher;
  private readonly backlog: Backlog<Batch>;
  private isClosed = false;

  /** `owner` is the socket's watcher. */
  constructor(owner: IoWatcher, isV6: boolean, failures: Failures) {
    this.fd = owner.fd;
    this.isV6 = isV6;
    this.canJoin = datagramAddon.canJoinDatagrams(this.fd);
    this.failures = failures;
    this.backlog = new Backlog(this, failures);
    this.afterCallback = new Task(owner._core, owner, MAXPRI, () => this.flush());
    this.room = new IoWatcher(owner._core, this.fd, WRITE, () => this.sendBacklog())
      ._beginAsHelper(owner, MAXPRI)
      .ref();
  }

  /** Copies the message. Returns false while there is a backlog. */
  add(message: Uint8Array, peer: object): boolean {
    const { host: name, port } = peer as UdpPeer;
    const host = packedHost(name);
    // Anyone can send from port 0, and the answer to that must not throw. The system refuses it.
    checkInteger('peer.port', port, port === 0 && 'family' in peer ? 0 : 1, 0xffff);
    const { length } = message;
    const limit = host[0] === 4 ? MAX_BYTES[4] : MAX_BYTES[6];
    if (length > limit) throw outOfRange('message', `at most ${limit} bytes long`, length);
    if (this.isClosed) throw closedError();
    if (openFor !== this || openInProcess !== process.pid || openSize + length > BATCH_BYTES) openFor?.flush();
    open ??= openFirstBatch();
    const { table } = open;
    const row = open.count++ * ROW_INTS;
    table[row + ROW_LENGTH] = length;
    table[row + ROW_PORT] = port;
    for (let i = 0; i < host.length; i++) table[row + ROW_VERSION + i] = host[i];
    copyRange(message, 0, length, open.bytes, openSize);
    openSize += length;
    openFor = this;
    openInProcess = process.pid;
    if (open.count === DATAGRAMS_PER_CALL || runStack.dispatching !== this.room._core) this.flush();
    else if (open.count === 1) this.afterCallback.runNext();
    return this.backlog.isEmpty;
  }

  flush(): void {
    const batch = open;
    if (openFor !== this || batch === undefined) return;
    try {
      if (openInProcess !== process.pid) return;
      if (!this.backlog.isEmpty || !this.send(batch)) this.keep(batch);
    } finally {
      emptyOpenBatch(batch);
    }
  }

  /** Returns false if the socket has no room for the rest. */
  private send(batch: Batch): boolean {
    const { table, bytes, count } = batch;
    let mayJoin = this.canJoin;
    for (let tries = 1; batch.first < count; tries++) {
      const sent = datagramAddon.sendDatagrams(this.fd, this.isV6, mayJoin, table, bytes, batch.first, count);
      if (sent === 0) return false;
      if (sent > 0) {
        batch.first += sent;
        tries = 0;
        continue;
      }
      // Not every route takes joined datagrams.
      mayJoin = false;
      // The kernel fails a send with the ICMP error of an earlier one, to any peer. So this datagram is tried again.
      const mayBeAnothers = reportIcmpErrors(this.fd, this.failures) || tries === 1;
      if (mayBeAnothers && tries < MAX_TRIES) continue;
      this.failures.report(sendError(sent, table, batch.first++));
      tries = 0;
    }
    return true;
  }

  private keep(batch: Batch): void {
    this.backlog.add(ALL_PEERS, { ...batch, bytes: batch.bytes.subarray(0, openSize) }, copyOf);
    this.room.start();
  }

  private sendBacklog(): void {
    this.backlog.drain((batch) => this.send(batch));
    if (this.backlog.isEmpty) this.room.stop();
  }

  sendAll(): void {
    this.flush();
    this.sendBacklog();
  }

  dropUnsent(): void {
    this.room.stop();
    this.backlog.drop();
  }

  /** Drops what is unsent, and touches the descriptor no more. */
  close(): void {
    this.isClosed = true;
    this.afterCallback.stop();
    this.dropUnsent();
    if (openFor !== this || open === undefined) return;
    if (openInProcess === process.pid) this.failures.reportDropped('ECANCELED', open.count);
    emptyOpenBatch(open);
  }
}
