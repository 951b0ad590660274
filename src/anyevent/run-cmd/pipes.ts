// The pipes to a command. A model that can block needs them on its own watchers, as Node's streams
// stand still inside `recv`. For any other, Node's streams do, and they need no addon.
import type { ChildProcess } from 'node:child_process';
import type { Readable } from 'node:stream';
import { errorCode } from '../../base/errors.js';
import type { Subject } from '../../base/tracing.js';
import { driver } from '../detect.js';
import { type Guard, workFor } from '../guard.js';
import { loadDescriptors } from '../lazy.js';
import { io } from '../watchers.js';

/** What is to be released when a command is over, and how it fails. */
export interface Scope extends Subject {
  /** Runs `release` at the end, unless the returned function has run it before. */
  defer(release: () => void): () => void;
  fail(error: unknown): void;
}

/** Our ends of the pipes that were made as the command started. */
export interface PipeEnds {
  /** Null unless Node has started it. */
  readonly child: ChildProcess | null;
  /** Empty unless the addon has started it. */
  readonly fds: readonly (number | null)[];
}

/** One standard stream of a command: what `spawn` is given, and what to do once it has succeeded. */
export interface Stdio {
  readonly forChild: number | 'pipe' | 'inherit' | 'ignore';
  start?(ends: PipeEnds): void;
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

/** `onReady` moves some bytes through our end, and returns whether it is finished. `number` is the command's own. */
function watchedPipe(scope: Scope, number: 0 | 1 | 2, onReady: (fd: number) => boolean, onEnd?: () => void): Stdio {
  const { pipe, close, setNonblocking } = loadDescriptors();

  /** Takes over `ours`, and returns the function that starts to watch it. */
  function adopt(ours: number): () => void {
    let watcher: Guard | undefined;
    const closeOurs = scope.defer(() => {
      watcher?.cancel();
      close(ours);
    });
    function pumpCommandPipe(): void {
      try {
        if (!onReady(ours)) return;
      } catch (error) {
        if (!isUnreadInput(error)) scope.fail(error);
      }
      closeOurs();
      onEnd?.();
    }
    return () => {
      watcher = workFor(scope, io({ fd: ours, poll: number === 0 ? 'w' : 'r', cb: pumpCommandPipe }));
    };
  }

  // The pipes that `spawn` makes are closed even if their worker is terminated.
  if (driver().name === 'ev') return { forChild: 'pipe', start: ({ fds }) => adopt(fds[number] as number)() };
  const [ours, theirs] = number === 0 ? pipe().reverse() : pipe();
  const closeTheirs = scope.defer(() => close(theirs));
  const watch = adopt(ours);
  setNonblocking(theirs, false);
  return {
    forChild: theirs,
    start() {
      closeTheirs();
      watch();
    },
  };
}

export const watchedPipes: Pipes = {
  input(scope, data) {
    const { write } = loadDescriptors();
    let rest = data;
    return watchedPipe(scope, 0, (fd) => {
      // A detached buffer is empty, and has no subarray.
      if (rest.length > 0) rest = rest.subarray(Math.max(write(fd, rest), 0));
      return rest.length === 0;
    });
  },

  output(scope, fd, onChunk, onEnd) {
    const { read } = loadDescriptors();
    const readChunk = (ours: number): boolean => {
      scratch ??= Buffer.allocUnsafeSlow(CHUNK_BYTES);
      const count = read(ours, scratch);
      if (count > 0) onChunk(Buffer.from(scratch.subarray(0, count)));
      return count === 0;
    };
    return watchedPipe(scope, fd, readChunk, onEnd);
  },
};

export const streamedPipes: Pipes = {
  input: (scope, data) => ({
    forChild: 'pipe',
    start({ child }) {
      const stdin = child?.stdin;
      scope.defer(() => stdin?.destroy());
      stdin?.on('error', (error) => isUnreadInput(error) || scope.fail(error)).end(data);
    },
  }),

  output: (scope, fd, onChunk, onEnd) => ({
    forChild: 'pipe',
    start({ child }) {
      const stream = child?.stdio[fd] as Readable;
      scope.defer(() => stream.destroy());
      stream.on('data', onChunk).on('end', onEnd).on('error', scope.fail);
    },
  }),
};
