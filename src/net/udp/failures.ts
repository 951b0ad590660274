import { wrongState } from '../../base/errors.js';
import { errnoError } from '../../base/system-error.js';
import { datagramAddon, ROW_INTS, ROW_LENGTH } from '../../binding/datagrams.js';
import { locate } from '../sockets.js';
import { peerOf } from './peers.js';

/** A limit, so that a flood of errors leaves time for other work. Those left over keep the socket ready. */
const ICMP_ERRORS_PER_CALL = 64;

/** Queues an error for `onError`. It never calls the program synchronously. */
export type Report = (error: Error) => void;

const icmpRow = new Int32Array(ROW_INTS);

/** The failure to send to the peer of a row. */
export function sendError(errno: number, table: Int32Array, index: number): Error {
  const { host, port } = peerOf(table, index);
  return locate(errnoError(errno, 'send'), host, port);
}

export function closedError(): Error {
  return wrongState('The socket has been closed');
}

/** Reports the ICMP errors that the kernel has queued for the socket. Returns whether there were any. */
export function reportIcmpErrors(fd: number, report: Report): boolean {
  let count = 0;
  for (; count < ICMP_ERRORS_PER_CALL && datagramAddon.takeIcmpError(fd, icmpRow); count++) {
    report(sendError(icmpRow[ROW_LENGTH], icmpRow, 0));
  }
  return count > 0;
}
