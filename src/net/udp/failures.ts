import { wrongState } from '../../base/errors.js';
import { errnoError, systemError } from '../../base/system-error.js';
import { datagramAddon, ROW_INTS, ROW_LENGTH } from '../../binding/datagrams.js';
import { locate } from '../sockets.js';
import { peerOf } from './peers.js';

/** So that a flood of them leaves time for the rest. They keep the socket ready. */
const ICMP_ERRORS_PER_CALL = 64;

/** How much a socket keeps of what waits for room. */
export const MAX_BACKLOG_BYTES = 4 << 20;
/** What each thing that waits is taken to weigh beside its bytes. */
export const BACKLOG_OVERHEAD = 512;

/** It may not call the program. */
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

export function droppedError(code: 'ENOBUFS' | 'ECANCELED', dropped: number): Error {
  return Object.assign(systemError(code, 'send'), { dropped });
}

/** Returns whether there were any. */
export function reportIcmpErrors(fd: number, report: Report): boolean {
  let count = 0;
  for (; count < ICMP_ERRORS_PER_CALL && datagramAddon.takeIcmpError(fd, icmpRow); count++) {
    report(sendError(icmpRow[ROW_LENGTH], icmpRow, 0));
  }
  return count > 0;
}
