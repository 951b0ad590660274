import { errorCode, wrongState } from '../../base/errors.js';
import { errnoError, systemError } from '../../base/system-error.js';
import { warnOnce } from '../../base/warnings.js';
import { datagramAddon, ROW_INTS, ROW_LENGTH } from '../../binding/datagrams.js';
import { locate } from '../sockets.js';
import { peerOf } from './peers.js';

/** A limit, so that a flood of errors leaves time for other work. Those left over keep the socket ready. */
const ICMP_ERRORS_PER_CALL = 64;

type OnError = (error: Error) => unknown;

/** The errors that a loop has yet to pass on, with the process that met each. */
const untold = new Map<Error, { onError: OnError; pid: number }>();
let isTellingAll = false;

/** The default for `onError`. Anyone on the network can cause these errors, so they must not end the process. */
export function warnOf(error: Error): void {
  const { dropped } = error as { dropped?: number };
  const loss = dropped === undefined ? '' : `, and dropped ${dropped} datagram${dropped === 1 ? '' : 's'}`;
  const message = `A UDP socket without onError has met ${error.message}${loss}. Its like will not be reported again.`;
  warnOnce('ERR_EV_UDP', message, `udp ${errorCode(error)}`);
}

function tell(error: Error): unknown {
  const onError = untold.get(error)?.onError;
  untold.delete(error);
  return onError?.(error);
}

/** Calls every `onError` now, for a thread that exits. */
export function tellUntoldFailures(): void {
  if (isTellingAll) return;
  isTellingAll = true;
  try {
    for (const [error, { pid }] of [...untold]) {
      if (pid === process.pid) tell(error);
      else untold.delete(error);
    }
    // These come from sends in `onError`, which could go on failing for ever.
    for (const error of untold.keys()) warnOf(error);
    untold.clear();
  } finally {
    isTellingAll = false;
  }
}

/** Queues the errors of one socket for its `onError`. It never calls the program synchronously. */
export class Failures {
  private readonly onError: OnError;
  private readonly callLater: (call: () => unknown) => void;
  private lastOverflow: (Error & { dropped: number }) | null = null;

  constructor(onError: OnError, callLater: (call: () => unknown) => void) {
    this.onError = onError;
    this.callLater = callLater;
  }

  report(error: Error): void {
    untold.set(error, { onError: this.onError, pid: process.pid });
    this.callLater(() => tell(error));
  }

  /** Overflows add up in one error until it is told, or the errors would take the memory that the limit saves. */
  reportDropped(code: 'ENOBUFS' | 'ECANCELED', dropped: number): void {
    const last = code === 'ENOBUFS' ? this.lastOverflow : null;
    if (last !== null && untold.get(last)?.pid === process.pid) {
      last.dropped += dropped;
      return;
    }
    const error = Object.assign(systemError(code, 'send'), { dropped });
    if (code === 'ENOBUFS') this.lastOverflow = error;
    this.report(error);
  }
}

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
export function reportIcmpErrors(fd: number, failures: Failures): boolean {
  let count = 0;
  for (; count < ICMP_ERRORS_PER_CALL && datagramAddon.takeIcmpError(fd, icmpRow); count++) {
    failures.report(sendError(icmpRow[ROW_LENGTH], icmpRow, 0));
  }
  return count > 0;
}
