// How a loop describes what the program has made. It needs no addon, so the AnyEvent layer shares it.
import { type InspectOptions, inspect } from 'node:util';

/** One thing that the program has made, as plain data. It has those settings that the thing has. */
export interface LoopEntry {
  /** The name of its factory or class, such as `'timer'`, `'wait'`, `'Handle'` or `'tcpServer'`. */
  type: string;
  /** The name of its function; empty if that has none, or there is none. */
  callback: string;
  fd?: number;
  /** The far end of a socket. */
  peer?: { host?: string; port?: number; family?: string; path?: string };
  /** Seconds until it fires. */
  remaining?: number;
  pid?: number;
  path?: string;
  /** The stack that made it. This and the next three are there only if it was made while `trace` was on. */
  origin?: string;
  /** How often the loop has called it. */
  calls?: number;
  /** Seconds in those calls. */
  totalTime?: number;
  longestTime?: number;
  [setting: string]: unknown;
}

/** @internal Something that the program has made, or a watcher that works for such a thing. */
export interface Subject {
  /**
   * What it works for. Absent if the program has made it. A watcher whose owner is another watcher, or null for the loop
   * itself, is a helper: the program never sees it. Any other watcher stands for its owner in `loop.watchers()`.
   */
  _owner?: Subject | null;
  _trace?: Trace;
  _entry(): LoopEntry;
}

/** @internal The owner of a watcher that serves many subjects, and that `loop.watchers()` lists all the same. */
export const MANY_SUBJECTS: Subject = { _owner: null, _entry: () => ({ type: '', callback: '' }) };

/** @internal Follows the owners of `worker` to the thing that the program has made. Null if there is none. */
export function subjectOf(worker: Subject): Subject | null {
  let subject: Subject | null = worker;
  while (subject !== null && subject._owner !== undefined) subject = subject._owner;
  return subject;
}

/** @internal */
export function entryOf(subject: Subject): LoopEntry {
  return { ...subject._entry(), ...subject._trace };
}

/** @internal */
export function nameOf(callback: unknown): string {
  const name: unknown = typeof callback === 'function' ? callback.name : '';
  return typeof name === 'string' ? name : '';
}

/** The frames of this package that may lie above the program's. */
const OWN_FRAMES = 10;

function captureOrigin(): string {
  const { stackTraceLimit } = Error;
  const holder = { stack: '' };
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit + OWN_FRAMES);
  Error.captureStackTrace(holder, captureOrigin);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  const frames = String(holder.stack).split('\n').slice(1);
  // The first frame is in one of the package's files. If all are, it is part of the program's bundle.
  const directory = /([^ (]*\/)[^/]*$/.exec(frames[0] ?? '')?.[1];
  const isOwn = (frame: string): boolean =>
    frame.endsWith('(<anonymous>)') ||
    /^(core|sockets|net|index|anyevent)\.js:/.test(frame.split(String(directory))[1] ?? '');
  const first = frames.findIndex((frame) => !isOwn(frame));
  return (first > 0 ? frames.slice(first, first + stackTraceLimit) : frames).join('\n');
}

/** @internal What is recorded of a thing that was made while tracing was on. */
export class Trace {
  readonly origin: string;
  calls = 0;
  totalTime = 0;
  longestTime = 0;

  constructor(origin: string = captureOrigin()) {
    this.origin = origin;
  }
}

/** @internal If `subject` is traced, has `util.inspect` give its entry for `shown`, the object that the program holds. */
export function showTrace(shown: object, subject: Subject): void {
  if (subject._trace === undefined) return;
  const value = (_depth: number, options: InspectOptions): string => {
    const { type, ...fields } = entryOf(subject);
    return `${type} ${inspect(fields, options)}`;
  };
  Object.defineProperty(shown, inspect.custom, { value, configurable: true });
}
