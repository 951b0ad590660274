import { errnoError, systemError } from '../../base/system-error.js';
import { copyRange } from '../../binding/copy.js';
import { DATAGRAMS_PER_CALL, datagramAddon, ROW_INTS, ROW_LENGTH, SLOT_BYTES } from '../../binding/datagrams.js';
import { type Failures, reportIcmpErrors } from './failures.js';
import { peerOf, type UdpPeer, type UnixPeer } from './peers.js';

/** One datagram of this size cannot fill even the smallest receive buffer, so nothing was dropped behind it. */
const SMALL_BYTES = 512;

/** Shared by the thread's sockets. Of the slots, only the pages that datagrams have reached take memory. */
const table = new Int32Array(DATAGRAMS_PER_CALL * ROW_INTS);
let slots: Buffer | undefined;

function landing(): Buffer {
  slots ??= Buffer.allocUnsafeSlow(DATAGRAMS_PER_CALL * SLOT_BYTES);
  return slots;
}

function copyOut(offset: number, length: number): Buffer {
  const message = Buffer.allocUnsafe(length);
  copyRange(landing(), offset, length, message, 0);
  return message;
}

/** The datagrams that a socket has received and not yet passed on. */
export abstract class Inbox {
  count = 0;
  protected next = 0;
  protected readonly messages: (Buffer | null)[] = [];
  protected readonly peers: (UdpPeer | UnixPeer)[] = [];
  protected readonly fd: number;
  protected readonly failures: Failures;

  constructor(fd: number, failures: Failures) {
    this.fd = fd;
    this.failures = failures;
  }

  get isEmpty(): boolean {
    return this.next === this.count;
  }

  passNext(onMessage: (message: Buffer, peer: UdpPeer | UnixPeer) => void): unknown {
    const index = this.next++;
    const message = this.messages[index] as Buffer;
    this.messages[index] = null;
    return onMessage(message, this.peers[index]);
  }

  clear(): void {
    this.next = this.count = this.messages.length = 0;
  }

  /** Call when the inbox is empty. Copies all datagrams out of the shared buffer, since a callback may run the loop. */
  abstract fill(): void;
}

export class UnixInbox extends Inbox {
  /** The size of the longest datagram so far. */
  longest = 0;

  fill(): void {
    this.next = this.count = 0;
    for (let i = 0; i < DATAGRAMS_PER_CALL; i++) {
      const received = datagramAddon.receiveUnixDatagram(this.fd, landing());
      if (received === null) return;
      if (received.count < 0) {
        this.failures.report(errnoError(received.count, 'recv'));
        return;
      }
      this.longest = Math.max(this.longest, received.count);
      this.messages[i] = copyOut(0, received.count);
      this.peers[this.count++] = { path: received.path };
    }
  }
}

export class UdpInbox extends Inbox {
  private droppedSoFar = 0;

  fill(): void {
    const count = datagramAddon.receiveDatagrams(this.fd, table, landing());
    for (let i = 0; i < count; i++) {
      this.messages[i] = copyOut(i * SLOT_BYTES, table[i * ROW_INTS + ROW_LENGTH]);
      this.peers[i] = peerOf(table, i);
    }
    this.next = 0;
    this.count = Math.max(count, 0);
    if (count > 1 || (count === 1 && table[ROW_LENGTH] > SMALL_BYTES)) this.reportOverflow();
    if (count <= 0 && !reportIcmpErrors(this.fd, this.failures) && count < 0)
      this.failures.report(errnoError(count, 'recv'));
  }

  private reportOverflow(): void {
    const total = datagramAddon.countDroppedDatagrams(this.fd);
    const dropped = (total - this.droppedSoFar) >>> 0;
    this.droppedSoFar = total;
    if (dropped > 0) this.failures.report(Object.assign(systemError('ENOBUFS', 'recv'), { dropped }));
  }
}
