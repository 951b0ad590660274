// Node cannot report that a descriptor is ready; it only has streams, which read and close it. But a stream with a
// zero-length buffer fails with ENOBUFS whenever there is input, and consumes none. Such a "probe" is put on a reopened
// copy of the pipe or terminal, so the user's descriptor is left as it was.

import { closeSync, constants, fstatSync, lstatSync, openSync, readlinkSync, type Stats, statSync } from 'node:fs';
import type { Socket, SocketConstructorOpts } from 'node:net';
import { errorCode } from '../../base/errors.js';
import { handleOf } from '../../base/node-internals.js';
import { unsupported } from '../checks.js';
import type { Stoppable } from '../guard.js';
import { loadNet, loadTty } from '../lazy.js';
import { everyIteration } from './node-timers.js';

const { O_RDONLY, O_NONBLOCK, O_NOCTTY, S_IRUSR, S_IWUSR } = constants;

function refuse(fd: number, why: string): Error {
  return unsupported('node', `watch descriptor ${fd}: ${why}`);
}

function isAlwaysReady(stats: Stats): boolean {
  return stats.isFile() || (stats.isCharacterDevice() && stats.rdev === statSync('/dev/null').rdev);
}

function reopen(fd: number): number {
  if (process.platform !== 'linux') throw refuse(fd, 'pipes and terminals can be watched on Linux only');
  const link = `/proc/self/fd/${fd}`;
  const target = readlinkSync(link);
  // The link's permissions tell how the descriptor was opened.
  const { mode } = lstatSync(link);
  if ((mode & S_IRUSR) === 0) throw refuse(fd, 'it is not open for reading');
  if (target.endsWith('/ptmx')) throw refuse(fd, 'it is the master side of a terminal');
  // A reopened FIFO is not told of a writer that closed before the reopening, so end of file could be missed.
  if (fstatSync(fd).isFIFO() && !target.startsWith('pipe:') && (mode & S_IWUSR) === 0) {
    throw refuse(fd, "a named pipe must be open for both reading and writing ('r+')");
  }
  return openSync(link, O_RDONLY | O_NONBLOCK | O_NOCTTY);
}

/** Opens a probe on a copy of `fd`. The copy is closed here unless the probe has taken it over. */
function openProbe(fd: number, isTerminal: boolean): Socket {
  const copy = reopen(fd);
  const options = { onread: { buffer: Buffer.alloc(0), callback: () => true }, writable: false };
  let probe: Socket | undefined;
  try {
    probe = isTerminal
      ? new (loadTty().ReadStream)(copy, options as SocketConstructorOpts)
      : new (loadNet().Socket)({ ...options, fd: copy });
    return probe;
  } finally {
    // libuv reopens a terminal for itself, and the probe then does not own `copy`.
    if (handleOf(probe)?.fd !== copy) closeSync(copy);
  }
}

function watchInput(probe: Socket, onReady: () => void): Stoppable {
  const destroy = probe.destroy.bind(probe);
  let afterEnd: Stoppable | null = null;
  let isStopped = false;
  // Once the stream has seen the end or a failure, a read will never block again.
  const stayReady = (): void => {
    if (!isStopped) afterEnd ??= everyIteration(onReady);
  };
  // A stream destroys itself after any failed read, so ENOBUFS is intercepted here.
  probe.destroy = (error) => {
    if (errorCode(error) !== 'ENOBUFS') return destroy(error);
    onReady();
    return probe;
  };
  probe.on('error', stayReady).on('end', stayReady).resume();
  return {
    stop() {
      isStopped = true;
      afterEnd?.stop();
      destroy();
    },
  };
}

export function watchDescriptor(fd: number, poll: 'r' | 'w', onReady: () => void): Stoppable {
  const stats = fstatSync(fd);
  if (isAlwaysReady(stats)) return everyIteration(onReady);
  if (poll === 'w') throw refuse(fd, 'Node cannot tell when there is room to write. Use a stream');
  if (stats.isSocket()) throw refuse(fd, 'Node would take the socket over and close it. Use a stream');
  const isTerminal = loadTty().isatty(fd);
  if (!isTerminal && !stats.isFIFO()) throw refuse(fd, 'it is not a file, a pipe or a terminal');
  return watchInput(openProbe(fd, isTerminal), onReady);
}
