import { join } from 'node:path';
import { types } from 'node:util';
import { Script } from 'node:vm';
import type { MessagePort, Worker } from 'node:worker_threads';
import { codedError, wrongType } from '../../base/errors.js';
import { checkFunction, checkInteger, MAX_INT32 } from '../../base/validate.js';
import { type Condvar, condvar } from '../condvar.js';
import { driver } from '../detect.js';
import type { Guard } from '../guard.js';
import { loadThreads } from '../lazy.js';
import type { Cancellable } from '../model.js';
import { postpone } from '../postpone.js';
import { timer } from '../watchers.js';
import { type Notifier, openNotifier } from './notifier.js';
import type { Job, Reply, Request, SupervisorData } from './threads.js';

/** Set by the bundler: threads.ts as a script. Unlike a function, a string passes an application's bundler unchanged. */
declare const THREAD_PROGRAMS: string;
const programOf = (main: 'workerMain' | 'supervisorMain'): string => `${THREAD_PROGRAMS}\n${main}(require);`;

const DEFAULT_MAX_FORKS = 10;
/** Inside a blocking `recv`, only its silence shows that a thread could not start. */
const START_TIMEOUT = 30;

let maxForks: number | null = null;
let supervisor: Supervisor | null = null;

function currentMaxForks(): number {
  const setting = Number(process.env.ANYEVENT_MAX_FORKS);
  return maxForks ?? (Number.isInteger(setting) && setting > 0 ? setting : DEFAULT_MAX_FORKS);
}

/** The caller's side of the supervisor thread. Between calls it holds nothing open. */
class Supervisor {
  private readonly calls = new Map<number, Pick<Condvar<never>, 'send' | 'croak'>>();
  private readonly port: MessagePort;
  private readonly notifier: Notifier;
  private readonly thread: Worker;
  private listening: Cancellable | null = null;
  private startTimeout: Guard | null = null;
  private hasStarted = false;
  private releaseClock: (() => void) | undefined;
  private lastId = 0;

  constructor() {
    const { MessageChannel, Worker } = loadThreads();
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.notifier = openNotifier(port1, (reply) => this.receive(reply));
    const workerData: SupervisorData = {
      port: port2,
      wakeUp: this.notifier.wakeUp,
      workerProgram: programOf('workerMain'),
    };
    // Without the process's own options: `--input-type` or a preload is not meant for these threads.
    const options = { eval: true, execArgv: [], workerData, transferList: [port2] };
    this.thread = new Worker(programOf('supervisorMain'), options);
    this.thread.on('error', (error) => this.giveUp(error)).unref();
  }

  request(job?: Job): void {
    this.port.postMessage({ maxForks: currentMaxForks(), job } satisfies Request);
  }

  call<T>(source: string, args: unknown[]): Condvar<T> {
    const id = ++this.lastId;
    const requireFrom = require.main?.filename ?? join(process.cwd(), 'forkCall');
    // Before the request, since a wake-up that nobody listens to is lost.
    this.listening ??= this.notifier.listen();
    try {
      this.request({ id, source, args, env: { ...process.env }, requireFrom });
    } catch (cause) {
      this.restIfIdle();
      throw Object.assign(wrongType('args', 'values that structuredClone can copy', args), { cause });
    }
    this.releaseClock ??= driver().holdFakeTime?.();
    if (!this.hasStarted) this.startTimeout ??= timer({ after: START_TIMEOUT, cb: () => this.checkStarted() });
    const result = condvar<T>();
    this.calls.set(id, result);
    return result;
  }

  private receive(reply: Reply): void {
    if (reply.kind === 'started') {
      this.hasStarted = true;
      this.startTimeout?.cancel();
    } else if (reply.kind === 'output') {
      process[reply.stream].write(reply.chunk);
    } else {
      const { id, outcome } = reply;
      const result = this.calls.get(id);
      this.calls.delete(id);
      this.restIfIdle();
      if ('value' in outcome) result?.send(outcome.value as never);
      else result?.croak(restore(outcome.error, outcome.properties));
    }
  }

  private restIfIdle(): void {
    if (this.calls.size > 0) return;
    this.listening?.cancel();
    this.listening = null;
    this.releaseClock?.();
    this.releaseClock = undefined;
  }

  /** The time may also have passed because this thread was too busy to read the reply. */
  private checkStarted(): void {
    const received = loadThreads().receiveMessageOnPort(this.port);
    if (received !== undefined) this.receive(received.message);
    else this.giveUp(codedError('ERR_ANYEVENT_WORKER_EXIT', `No thread has started in ${START_TIMEOUT} seconds`));
  }

  private giveUp(error: Error): void {
    if (supervisor === this) supervisor = null;
    for (const { croak } of this.calls.values()) postpone(() => croak(error));
    this.calls.clear();
    this.restIfIdle();
    this.startTimeout?.cancel();
    this.port.close();
    void this.thread.terminate();
  }
}

/** Under a test runner, what a port delivers is not of the realm that this module is in. */
function adopt(error: Error): void {
  const type = Reflect.get(globalThis, error.constructor.name) as ErrorConstructor | undefined;
  Object.setPrototypeOf(error, (type ?? Error).prototype);
}

function restore(error: unknown, properties: object): unknown {
  if (typeof error !== 'object' || error === null) return error;
  if (types.isNativeError(error)) adopt(error);
  const differing = Object.entries(properties).filter(([key, value]) => Reflect.get(error, key) !== value);
  return Object.assign(error, Object.fromEntries(differing));
}

function sourceOf(fn: unknown): string {
  const source = `(${Function.prototype.toString.call(checkFunction('fn', fn))})`;
  try {
    new Script(source);
  } catch {
    throw wrongType('fn', 'a function or arrow function that stands alone: not a method, bound or native', fn);
  }
  return source;
}

/**
 * Calls `fn(...args)` in a new worker thread, and sends its result, awaited; that also happens inside a
 * blocking `recv`. The condvar croaks if `fn` throws or its thread dies.
 *
 * `fn` travels as source text, so it sees none of the variables around it; it has a `require`. The
 * arguments and the result are copied as by `structuredClone`.
 */
export function forkCall<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  ...args: Args
): Condvar<Awaited<Result>> {
  const source = sourceOf(fn);
  supervisor ??= new Supervisor();
  return supervisor.call(source, args);
}

/** Sets how many `forkCall`s run at once; the others wait their turn. Default: `ANYEVENT_MAX_FORKS`, or else 10. */
export function setMaxForks(count: number): void {
  maxForks = checkInteger('count', count, 1, MAX_INT32);
  supervisor?.request();
}
