// The pipes to a command. A model that can block needs them on its own watchers, as Node's streams
// stand still inside `recv`. For any other, Node's streams do, and they need no addon.
import type { ChildProcess } from 'node:child_process';
import type { Readable } from 'node:stream';
import { errorCode } from '../../base/errors.js';
import type { Subject } from '../../base/tracing.js';
import { type Guard, workFor } from '../guard.js';
import { loadDescriptors } from '../lazy.js';
import { io } from '../watchers.js';

/** What is to be released when a command is over, and how it fails. */
export interface Scope extends Subject {
  /** Runs `release` at the end, unless the returned function has run it before. */
  defer(release: () => void): () => void;
  fail(error: unknown): void;
}

/** One standard stream of a command: what `spawn` is given, and what to do once it has succeeded. */
export interface Stdio {
  readonly forChild: number | 'pipe' | 'inherit' | 'ignore';
  start?(child: ChildProcess | null): void;
}

interface Pipes {
  input(scope: Scope, data: Uint8Array): Stdio;
  output(scope: Scope, fd: 1 | 2, onChunk: (chunk: Buffer) => void, onEnd: () => void): Stdio;
}

const CHUNK_BYTES = 64 * 1024;
let scratch: Buffer | undefined;

/** A command need not read all of its input. */
function isUnreadInput(error: unknown): boolean {
  return errorCode(error) === 'EPIPE' || errorCode(error) === 'ECONNRESET';
}

/** `onReady` moves some bytes through our end, and returns whether it is finished. */
function watchedPipe(scope: Scope, poll: 'r' | 'w', onReady: (fd: number) => boolean, onEnd?: () => void): Stdio {
  const { pipe, close, setNonblocking } = loadDescriptors();
  const [ours, theirs] = poll === 'r' ? pipe() : pipe().reverse();
  let watcher: Guard | undefined;
  const closeTheirs = scope.defer(() => close(theirs));
  const closeOurs = scope.defer(() => {
    watcher?.cancel();
    close(ours);
  });
  setNonblocking(theirs, false);

  function pumpCommandPipe(): void {
    try {
      if (!onReady(ours)) return;
    } catch (error) {
      if (!isUnreadInput(error)) scope.fail(error);
    }
    closeOurs();
    onEnd?.();
  }
  return {
    forChild: theirs,
    start() {
      closeTheirs();
      watcher = workFor(scope, io({ fd: ours, poll, cb: pumpCommandPipe }));
    },
  };
}

export const watchedPipes: Pipes = {
  input(scope, data) {
    const { write } = loadDescriptors();
    let rest = data;
    return watchedPipe(scope, 'w', (fd) => {
      // A detached buffer is empty, and has no subarray.
      if (rest.length > 0) rest = rest.subarray(Math.max(write(fd, rest), 0));
      return rest.length === 0;
    });
  },

  output(scope, _fd, onChunk, onEnd) {
    const { read } = loadDescriptors();
    const readChunk = (fd: number): boolean => {
      scratch ??= Buffer.allocUnsafeSlow(CHUNK_BYTES);
      const count = read(fd, scratch);
      if (count > 0) onChunk(Buffer.from(scratch.subarray(0, count)));
      return count === 0;
    };
    return watchedPipe(scope, 'r', readChunk, onEnd);
  },
};

export const streamedPipes: Pipes = {
  input: (scope, data) => ({
    forChild: 'pipe',
    start(child) {
      const stdin = child?.stdin;
      scope.defer(() => stdin?.destroy());
      stdin?.on('error', (error) => isUnreadInput(error) || scope.fail(error)).end(data);
    },
  }),

  output: (scope, fd, onChunk, onEnd) => ({
    forChild: 'pipe',
    start(child) {
      const stream = child?.stdio[fd] as Readable;
      scope.defer(() => stream.destroy());
      stream.on('data', onChunk).on('end', onEnd).on('error', scope.fail);
    },
  }),
};
