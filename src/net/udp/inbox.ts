import { errnoError, systemError } from '../../base/system-error.js';
import { copyRange } from '../../binding/copy.js';
import { DATAGRAMS_PER_CALL, datagramAddon, ROW_INTS, ROW_LENGTH, SLOT_BYTES } from '../../binding/datagrams.js';
import { type Report, reportIcmpErrors } from './failures.js';
import { peerOf, type UdpPeer } from './peers.js';

/** The smallest buffer that the kernel allows has room behind a datagram of this size. */
const SMALL_BYTES = 512;

/** Shared by the thread's sockets. Of the slots, only the pages that datagrams have reached take memory. */
let table: Int32Array | undefined;
let slots: Buffer | undefined;

/** The way into a UDP socket: the datagrams that have been received and not yet passed on. */
export class Inbox {
  count = 0;
  private next = 0;
  private readonly messages: (Buffer | null)[] = [];
  private readonly peers: UdpPeer[] = [];
  private readonly fd: number;
  private readonly report: Report;
  private droppedSoFar = 0;

  constructor(fd: number, report: Report) {
    this.fd = fd;
    this.report = report;
  }

  get isEmpty(): boolean {
    return this.next === this.count;
  }

  passNext(onMessage: (message: Buffer, peer: UdpPeer) => void): unknown {
    const index = this.next++;
    const message = this.messages[index] as Buffer;
    this.messages[index] = null;
    return onMessage(message, this.peers[index]);
  }

  clear(): void {
    this.next = this.count = this.messages.length = 0;
  }

  /** Call when it is empty. All are copied out at once, since a callback may run the loop. */
  fill(): void {
    table ??= new Int32Array(DATAGRAMS_PER_CALL * ROW_INTS);
    slots ??= Buffer.allocUnsafeSlow(DATAGRAMS_PER_CALL * SLOT_BYTES);
    const count = datagramAddon.receiveDatagrams(this.fd, table, slots);
    for (let i = 0; i < count; i++) {
      const message = Buffer.allocUnsafe(table[i * ROW_INTS + ROW_LENGTH]);
      copyRange(slots, i * SLOT_BYTES, message.length, message, 0);
      this.messages[i] = message;
      this.peers[i] = peerOf(table, i);
    }
    this.next = 0;
    this.count = Math.max(count, 0);
    if (count > 1 || (count === 1 && table[ROW_LENGTH] > SMALL_BYTES)) this.reportOverflow();
    if (count <= 0 && !reportIcmpErrors(this.fd, this.report) && count < 0) this.report(errnoError(count, 'recv'));
  }

  private reportOverflow(): void {
    const total = datagramAddon.countDroppedDatagrams(this.fd);
    const dropped = (total - this.droppedSoFar) >>> 0;
    this.droppedSoFar = total;
    if (dropped > 0) this.report(Object.assign(systemError('ENOBUFS', 'recv'), { dropped }));
  }
}
