import { ERROR, READ } from '../base/constants.js';
import { errnoError, systemError } from '../base/system-error.js';
import { MANY_SUBJECTS, type Subject } from '../base/tracing.js';
import { socketAddon } from '../binding/net.js';
import type { Loop } from '../loop/loop.js';
import type { IoWatcher } from '../watchers/io.js';
import type { Settle } from './callbacks.js';
import { read } from './descriptors.js';
import { closeOwned, disown, own, type Resource, track, untrack } from './ownership.js';

/** A look-up takes a thread and two descriptors until the system answers, and cannot be cancelled. */
const MAX_RUNNING = 16;
const READ_BYTES = 4096;

interface Question {
  readonly host: string;
  readonly asker: Subject;
  readonly priority: number;
  readonly settle: Settle<string[]>;
}

/** `domainToASCII` parses the host of a URL, and so would cut a name at `#` or `/`, drop its tabs and decode its `%`. */
function asciiOf(host: string): string {
  const isInternational = Buffer.byteLength(host) !== host.length && /^[\w.\u0080-\uffff-]+$/.test(host);
  return (isInternational ? (require('node:url') as typeof import('node:url')).domainToASCII(host) : '') || host;
}

/** As `dns.lookup` gives it. */
function lookupError(errno: number, hostname: string): Error {
  const error = errnoError(errno, 'getaddrinfo') as Error & { code: string };
  if (error.code === 'EAI_NONAME' || error.code === 'EAI_NODATA') error.code = 'ENOTFOUND';
  return Object.assign(error, { message: `getaddrinfo ${error.code} ${hostname}`, hostname });
}

const resolvers = new WeakMap<Loop, Resolver>();

/** Brings the answers of the system's resolver to one loop. */
export class Resolver implements Resource {
  private readonly loop: Loop;
  /** The questions whose answers are still wanted. */
  private readonly open = new Set<Question>();
  /** The open questions that have no thread yet, the oldest first. */
  private readonly waiting = new Set<Question>();
  /** A watcher for each running look-up. Its `data` is the answer so far. */
  private readonly running = new Set<IoWatcher<string>>();

  private constructor(loop: Loop) {
    this.loop = loop;
    loop._core.insight.holders.add(() => [...this.open].map(({ asker }) => asker));
  }

  static of(loop: Loop): Resolver {
    const resolver = resolvers.get(loop) ?? new Resolver(loop);
    resolvers.set(loop, resolver);
    return resolver;
  }

  /** Returns a function that gives the question up. */
  ask(host: string, asker: Subject, priority: number, settle: Settle<string[]>): () => void {
    const question = { host, asker, priority, settle };
    this.open.add(question);
    this.waiting.add(question);
    this.goOn();
    return () => {
      this.waiting.delete(question);
      if (this.open.delete(question)) this.goOn();
    };
  }

  onLoopDestroyed(error: Error): void {
    this.waiting.clear();
    for (const watcher of this.running) this.release(watcher, false);
    for (const question of this.open) this.answer(question, error);
    untrack(this.loop, this);
  }

  private goOn(): void {
    for (const question of this.waiting) {
      if (this.running.size === MAX_RUNNING) break;
      this.waiting.delete(question);
      this.start(question);
    }
    for (const watcher of this.running) watcher.keepalive = this.open.size > 0;
    (this.running.size > 0 ? track : untrack)(this.loop, this);
  }

  private start(question: Question): void {
    let fd = -1;
    try {
      fd = socketAddon.startLookup(Buffer.from(asciiOf(question.host)));
      own(this.loop, fd);
      const onReadable = (watcher: IoWatcher<string>, revents: number) => this.receive(question, watcher, revents);
      this.running.add(
        this.loop.io(fd, READ, onReadable, { data: '', priority: question.priority })._workFor(MANY_SUBJECTS),
      );
    } catch (error) {
      if (fd >= 0) closeOwned(this.loop, fd);
      this.answer(question, error as Error);
    }
  }

  private receive(question: Question, watcher: IoWatcher<string>, revents: number): void {
    const isLost = (revents & ERROR) !== 0;
    try {
      if (isLost) throw systemError('EBADF', 'getaddrinfo');
      const bytes = Buffer.allocUnsafe(READ_BYTES);
      const count = read(watcher.fd, bytes);
      if (count === 0) throw systemError('ECANCELED', 'getaddrinfo');
      watcher.data += bytes.toString('latin1', 0, Math.max(count, 0));
      if (!watcher.data.endsWith('\n')) return;
      const [errno, ...hosts] = watcher.data.trimEnd().split(' ');
      if (errno !== '0') throw lookupError(Number(errno), question.host);
      this.answer(question, null, [...new Set(hosts)]);
    } catch (error) {
      this.answer(question, error as Error);
    }
    this.release(watcher, isLost);
    this.goOn();
  }

  private answer(question: Question, error: Error | null, hosts?: string[]): void {
    if (this.open.delete(question)) question.settle(error, hosts);
  }

  private release(watcher: IoWatcher<string>, isLost: boolean): void {
    if (this.running.delete(watcher)) (isLost ? disown : closeOwned)(this.loop, watcher.stop().fd);
  }
}
