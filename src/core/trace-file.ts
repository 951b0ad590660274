import { closeSync, constants, lstatSync, openSync, renameSync, unlinkSync, writeSync } from 'node:fs';
import { realProcess } from '../base/defer.js';
import { isExiting } from '../base/node-internals.js';
import type { LoopEntry } from '../base/tracing.js';
import { warnOnce } from '../base/warnings.js';

/** A full file becomes PATH.1, in place of the one before. */
const MAX_FILE_BYTES = 32 << 20;
const BUFFER_LENGTH = 64 << 10;
/** Events are written at least this often, in seconds, while more keep coming. */
const FLUSH_INTERVAL = 0.05;
const OPENING = '{"traceEvents":[\n';
const CLOSING = '\n]}\n';
const { O_WRONLY, O_CREAT, O_EXCL } = constants;

/**
 * A thread's waits and callbacks in the Trace Event format. Each write closes the JSON, and the next overwrites that
 * closing, so the file is valid whenever the process dies.
 *
 * Two events of a thread must nest or be apart. So a wait is the thread's, not a loop's: it begins when any loop was
 * last at work.
 */
class TraceFile {
  /** For each series of callbacks that is under way, the innermost last: what records its running callback. */
  readonly series: (() => void)[] = [];
  /** The latest time at which a loop began or ended a callback or a wait. */
  lastActive = 0;
  private readonly setting: string;
  private readonly threadId: number = require('node:worker_threads').threadId;
  private pid = process.pid;
  /** Null once writing has failed, or in a forked child that has no file of its own. */
  private path: string | null;
  private fd = -1;
  /** The file's size without `CLOSING`. */
  private size = 0;
  private buffered = '';
  private flushTime = 0;

  constructor(setting: string) {
    this.setting = require('node:path').resolve(setting.replaceAll('$$', '\0'));
    this.path = this.nameFile();
    realProcess().on('exit', () => this.end());
  }

  addCallback(
    { type, callback, origin, calls, totalTime, longestTime, ...args }: LoopEntry,
    start: number,
    seconds: number,
  ): void {
    const place = origin?.trimStart().split('\n', 1)[0];
    this.add(
      { name: callback === '' ? type : `${type} ${callback}`, cat: 'callback', args: { ...args, origin: place } },
      start,
      seconds,
    );
  }

  addWait(end: number): void {
    this.add({ name: 'wait', cat: 'wait' }, this.lastActive, end - this.lastActive);
  }

  /** Call when the process ends, which may be in the middle of callbacks. */
  end(): void {
    for (const endCallback of this.series.toReversed()) endCallback();
    this.flush();
  }

  private flush(): void {
    this.leaveParent();
    const { buffered, path } = this;
    this.buffered = '';
    if (path === null || (buffered === '' && this.fd >= 0)) return;
    try {
      if (this.fd < 0 || this.size + Buffer.byteLength(buffered) + CLOSING.length > MAX_FILE_BYTES) this.open(path);
      this.append(this.size === 0 ? OPENING + buffered.slice(',\n'.length) : buffered);
    } catch (error) {
      this.path = null;
      warnOnce('ERR_EV_TRACE_FILE', `NODE_EV_TRACE_FILE is not written: ${(error as Error).message}`);
    }
  }

  private nameFile(): string {
    const path = this.setting.replaceAll('\0', String(this.pid));
    return this.threadId === 0 ? path : `${path}.thread-${this.threadId}`;
  }

  /** In a forked child, the file and what is buffered are the parent's. */
  private leaveParent(): void {
    if (this.pid === process.pid) return;
    this.pid = process.pid;
    this.path = this.setting.includes('\0') ? this.nameFile() : null;
    this.fd = -1;
    this.buffered = '';
  }

  private add(event: object, start: number, seconds: number): void {
    this.leaveParent();
    if (this.path === null) return;
    const [ts, end] = [start, start + seconds].map((time) => Math.round(time * 1e6));
    this.buffered += `,\n${JSON.stringify({ ...event, ph: 'X', ts, dur: end - ts, pid: this.pid, tid: this.threadId })}`;
    if (this.buffered.length < BUFFER_LENGTH && start + seconds < this.flushTime && !isExiting()) return;
    this.flushTime = start + seconds + FLUSH_INTERVAL;
    this.flush();
  }

  /** Always a new file: a child process that has inherited the setting must not write into its parent's. */
  private open(path: string): void {
    const earlier = lstatSync(path, { throwIfNoEntry: false });
    if (earlier?.isFile()) this.fd < 0 ? unlinkSync(path) : renameSync(path, `${path}.1`);
    if (this.fd >= 0) closeSync(this.fd);
    this.fd = openSync(path, O_WRONLY | O_CREAT | O_EXCL);
    this.size = 0;
  }

  private append(text: string): void {
    const bytes = Buffer.from(text + CLOSING);
    for (let done = 0; done < bytes.length; )
      done += writeSync(this.fd, bytes, done, bytes.length - done, this.size + done);
    this.size += bytes.length - CLOSING.length;
  }
}

/** Copies of the package in one thread, as Jest makes, share the file. Change the number along with the class's public members. */
function sharedFile(setting: string): TraceFile {
  const key = Symbol.for(`node-ev: trace file 1: ${setting}`);
  const holder = realProcess();
  if (!(key in holder)) Object.defineProperty(holder, key, { value: new TraceFile(setting) });
  return Reflect.get(holder, key);
}

const setting = process.env.NODE_EV_TRACE_FILE;

/** @internal */
export const traceFile: TraceFile | null = setting ? sharedFile(setting) : null;
