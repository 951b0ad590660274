import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { resolve } from 'node:path';
import { addAbortListener, removeAbortListener } from '../../base/abort.js';
import { aborted, limitReached } from '../../base/errors.js';
import { standardSignalName } from '../../base/processes.js';
import { systemError } from '../../base/system-error.js';
import type { LoopEntry } from '../../base/tracing.js';
import { exitCodeOf, signalCodeOf } from '../../base/wait-status.js';
import { type Condvar, condvar } from '../condvar.js';
import { driver } from '../detect.js';
import { guardOf, workFor } from '../guard.js';
import { postpone } from '../postpone.js';
import { timer } from '../watchers.js';
import { killTree } from './kill-tree.js';
import { type Command, type CommandOptions, checkCommand } from './options.js';
import { type Scope, type Stdio, streamedPipes, watchedPipes } from './pipes.js';
import { fromFileSystem } from './spawn-failure.js';
import { type Started, startCommand } from './starters.js';

/** How a command ended. */
export interface CommandResult {
  /** As wait(2) gives it: 0 for success. Null if something else has taken it. */
  status: number | null;
  /** Null if a signal ended the command. */
  exitCode: number | null;
  signalCode: string | null;
  /** Empty unless the output went to `'buffer'`. */
  stdout: Buffer;
  stderr: Buffer;
}

/** The condvar of a command. */
export interface RunningCommand extends Condvar<CommandResult> {
  /** Its process, or `undefined` if it could not be started. */
  readonly pid: number | undefined;
}

const { O_RDONLY, O_WRONLY, O_CREAT, O_APPEND, O_TRUNC, O_NONBLOCK } = constants;
/** How long a killed command is waited for. One that sleeps in the kernel, as on a dead mount, may never end. */
const DYING_SECONDS = 1;
/** How long the output of a command that has ended by itself may still take to be read, once its timeout is over. */
const DRAINING_SECONDS = 0.1;

/** One run of a command. */
class Run implements Scope {
  readonly result = condvar<CommandResult>();
  private readonly command: Command;
  private readonly pipes = driver().poll !== null ? watchedPipes : streamedPipes;
  private readonly releases: (() => void)[] = [];
  private readonly outputFiles = new Map<string, Stdio>();
  private readonly collected = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  private child: Started | null = null;
  private status: number | null = null;
  /** How many events are still to come: the exit, and the end of each output pipe. */
  private awaitedCount = 1;
  /** 'killed' from the timeout until the exit. */
  private phase: 'running' | 'killed' | 'exited' = 'running';

  constructor(command: Command) {
    this.command = command;
    driver().loop?._core.insight.made(this);
    try {
      this.start();
    } catch (error) {
      this.fail(error);
    }
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  _entry(): LoopEntry {
    return { type: 'runCmd', callback: '', pid: this.pid, path: this.command.file };
  }

  defer(release: () => void): () => void {
    const { cancel } = guardOf(release);
    this.releases.push(cancel);
    return cancel;
  }

  readonly fail = (error: unknown): void => {
    if (this.result.ready) return;
    this.child?.kill('SIGTERM');
    this.release();
    this.result.croak(error);
  };

  private release(): void {
    for (const release of this.releases.splice(0)) release();
  }

  private start(): void {
    const { signal, timeout } = this.command;
    if (signal?.aborted) throw aborted(signal);
    const streams = [this.openInput(), this.openOutput('stdout'), this.openOutput('stderr')];
    const child = startCommand(
      this,
      this.command,
      streams.map((each) => each.forChild),
      (status) => this.onExit(status),
    );
    if (child === null) {
      postpone(() => this.result.ready || this.fail(fromFileSystem(this.command)));
      return;
    }
    this.child = child;
    // The output may end later than the process, which is all that its watcher tells a fake clock of.
    const endCommand = driver().loop?._core.outsideWork.beginCommand();
    if (endCommand !== undefined) this.defer(endCommand);
    for (const stream of streams) stream.start?.(child);
    if (timeout > 0) this.after(timeout, () => this.timeOut(child));
    if (signal === undefined) return;
    const onAbort = { handleEvent: () => this.fail(aborted(signal)) };
    addAbortListener(signal, onAbort);
    this.defer(() => removeAbortListener(signal, onAbort));
  }

  private after(seconds: number, cb: () => void): void {
    const guard = workFor(this, timer({ after: seconds, cb }));
    this.defer(() => guard.cancel());
  }

  private onExit(status: number | null): void {
    if (this.phase === 'killed' && exitCodeOf(status) === null) this.failAsLate();
    this.phase = 'exited';
    this.status = status;
    this.arrive();
  }

  /**
   * The failure waits for the exit, so that whoever gets it finds the command gone. A command that had ended in time,
   * while the loop was busy, still gives its result.
   */
  private timeOut(child: Started): void {
    if (this.phase === 'running' && killTree(child)) this.phase = 'killed';
    this.after(this.phase === 'killed' ? DYING_SECONDS : DRAINING_SECONDS, () => this.failAsLate());
  }

  private failAsLate(): void {
    const { file, timeout } = this.command;
    const message = `${file} has not finished within its timeout of ${timeout} s`;
    this.fail(Object.assign(systemError('ETIMEDOUT', `spawn ${file}`), { message, path: file }));
  }

  private readonly arrive = (): void => {
    if (--this.awaitedCount > 0 || this.result.ready) return;
    this.release();
    const { status, collected } = this;
    const [stdout, stderr] = [collected.stdout, collected.stderr].map((chunks) => Buffer.concat(chunks.splice(0)));
    const signalCode = signalCodeOf(status, standardSignalName);
    this.result.send({ status, exitCode: exitCodeOf(status), signalCode, stdout, stderr });
  };

  /** Non-blocking, as opening a named pipe could otherwise stop the thread. The child's copy is made blocking. */
  private openFile(path: string, flags: number): Stdio {
    const fd = openSync(path, flags | O_NONBLOCK);
    return { forChild: fd, start: this.defer(() => closeSync(fd)) };
  }

  private openInput(): Stdio {
    const { stdin } = this.command;
    if (stdin === undefined) return { forChild: 'ignore' };
    if (typeof stdin === 'string') return this.pipes.input(this, Buffer.from(stdin));
    if (ArrayBuffer.isView(stdin)) return this.pipes.input(this, stdin);
    return 'file' in stdin ? this.openFile(stdin.file, O_RDONLY) : { forChild: stdin.fd };
  }

  private openOutput(name: 'stdout' | 'stderr'): Stdio {
    const output = this.command[name];
    if (output === 'inherit' || output === 'ignore') return { forChild: output };
    if (typeof output === 'object') return 'file' in output ? this.openOutputFile(output) : { forChild: output.fd };
    const consume = output === 'buffer' ? this.collector(name) : output;
    const onChunk = (chunk: Buffer): void => {
      try {
        if (!this.result.ready) consume(chunk);
      } catch (error) {
        this.fail(error);
      }
    };
    this.awaitedCount++;
    return this.pipes.output(this, name === 'stdout' ? 1 : 2, onChunk, this.arrive);
  }

  /** Both outputs share one opening of the same file, so that neither overwrites the other. */
  private openOutputFile({ file, append }: { file: string; append?: boolean }): Stdio {
    const path = resolve(file);
    const stdio = this.outputFiles.get(path) ?? this.openFile(file, O_WRONLY | O_CREAT | (append ? O_APPEND : O_TRUNC));
    this.outputFiles.set(path, stdio);
    return stdio;
  }

  private collector(name: 'stdout' | 'stderr'): (chunk: Buffer) => void {
    const { file, maxBuffer } = this.command;
    let size = 0;
    return (chunk) => {
      size += chunk.length;
      if (size > maxBuffer) throw limitReached(`The ${name} of ${file} is longer than maxBuffer, ${maxBuffer} bytes`);
      this.collected[name].push(chunk);
    };
  }
}

/**
 * Runs a program, with no shell. The condvar is sent when it has exited, with whatever status, and its
 * output has ended; that also happens inside a blocking `recv`. It croaks if the program cannot be started.
 * It also croaks, and the program gets `SIGTERM`, on an abort, too much output or a callback that throws.
 * After its `timeout`, the program gets `SIGKILL`.
 */
export function runCmd(argv: readonly string[], options: CommandOptions = {}): RunningCommand {
  const command = checkCommand(argv, options);
  // Throws for a closed descriptor, whose number one of our own pipes could take.
  for (const place of [command.stdin, command.stdout, command.stderr]) {
    if (typeof place === 'object' && 'fd' in place) fstatSync(place.fd);
  }
  const { result, pid } = new Run(command);
  return Object.assign(result, { pid });
}
