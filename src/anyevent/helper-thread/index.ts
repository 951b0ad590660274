// One long-lived helper thread runs Node's asynchronous APIs, which stand still here during a blocking `recv`.
import { types } from 'node:util';
import type { MessagePort, Worker } from 'node:worker_threads';
import { codedError, errorCode } from '../../base/errors.js';
import { FORKED } from '../../base/fork-event.js';
import { systemError } from '../../base/system-error.js';
import type { LoopEntry, Subject } from '../../base/tracing.js';
import { type Condvar, condvar } from '../condvar.js';
import { driver } from '../detect.js';
import { type Guard, workFor } from '../guard.js';
import { loadThreads } from '../lazy.js';
import { postpone } from '../postpone.js';
import { timer } from '../watchers.js';
import type { Failure, Reply, Request, ServiceName } from './messages.js';
import { type Notifier, openNotifier } from './notifier.js';
import { findObstacle, startThread } from './start.js';

/** In seconds. A blocking `recv` cannot see the worker's 'error' event, so a start is looked after this often. */
const START_CHECK_INTERVAL = 0.02;
/** In seconds. A start that has failed for no visible cause is given up after this long. */
const START_TIMEOUT = 30;
/** In seconds. A call's own timeout ends the wait for a start, but not before even a busy machine has had its chance. */
const START_GRACE = 2;

/** Receives the progress and the outcome of a call. */
export interface Caller<Value = never, Progress = never> {
  /** For `keptAliveBy`. */
  readonly entry: { type: string } & Partial<LoopEntry>;
  /** In seconds; 0 is never. The service keeps it, but cannot while the thread is yet to start. */
  readonly timeout?: number;
  send(value: Value): void;
  croak(error: unknown): void;
  onProgress?(progress: Progress): void;
}

/** A call that is under way. */
export interface Call<Message> {
  steer(message: Message): void;
  /** Stops reporting this call to its caller. */
  forget(): void;
}

let helper: Helper | null = null;

/** The caller's side of the helper thread. Between calls it holds nothing open. */
class Helper {
  private readonly core = driver().loop?._core;
  private readonly callers = new Map<number, Caller & Subject & { madeAt: number }>();
  private readonly port: MessagePort;
  private readonly notifier: Notifier;
  private readonly thread: Worker;
  private readonly startClaim = new Int32Array(new SharedArrayBuffer(4));
  private readonly startTime = process.uptime();
  private state: 'starting' | 'running' | 'gone' = 'starting';
  private endJob: (() => void) | undefined;
  private startCheck: Guard | null = null;
  private lastId = 0;

  constructor() {
    const obstacle = findObstacle(null);
    if (obstacle !== null) throw obstacle;
    const { port1, port2 } = new (loadThreads().MessageChannel)();
    this.port = port1;
    this.notifier = openNotifier(
      port1,
      () => this.takeReply(),
      (reply) => this.receive(reply),
      () => [...this.callers.values()],
    );
    try {
      this.thread = startThread({ port: port2, wakeUp: this.notifier.wakeUp, startClaim: this.startClaim });
    } catch (error) {
      this.notifier.close();
      port1.close();
      throw error;
    }
    this.thread.on('error', (error) => this.giveUp(error));
    this.thread.on('exit', () => {
      this.giveUp(threadLost('The helper thread has ended'));
      this.notifier.close();
    });
    this.thread.unref();
    process.on(FORKED, this.onForked);
  }

  post(service: ServiceName, id: number, message: unknown): void {
    if (this.state !== 'gone') this.port.postMessage({ service, id, message } satisfies Request);
  }

  call<Message>(service: ServiceName, message: Message, caller: Caller): Call<Message> {
    const id = ++this.lastId;
    // Start listening before the request is posted, since a wake-up with no listener is lost.
    if (this.callers.size === 0) this.listen();
    const subject = { ...caller, madeAt: process.uptime(), _entry: () => ({ callback: '', ...caller.entry }) };
    this.core?.insight.made(subject);
    this.callers.set(id, subject);
    try {
      this.post(service, id, message);
    } catch (error) {
      this.forget(id);
      throw error;
    }
    return { steer: (next) => this.post(service, id, next), forget: () => this.forget(id) };
  }

  private listen(): void {
    this.notifier.start();
    this.endJob = this.core?.outsideWork.beginJob();
    // On a fake clock the timer would be a deadline that the program has not made.
    if (this.state !== 'starting' || driver().poll === null || this.core?.clock) return;
    const cb = (): void => this.checkStart();
    this.startCheck = workFor(null, timer({ after: START_CHECK_INTERVAL, interval: START_CHECK_INTERVAL, cb }));
  }

  private takeReply(): Reply | undefined {
    return this.state === 'gone' ? undefined : loadThreads().receiveMessageOnPort(this.port)?.message;
  }

  private receive(reply: Reply): void {
    if (this.state === 'gone') return;
    if (reply.kind === 'started') {
      this.state = 'running';
      this.startCheck?.cancel();
    } else if (reply.kind === 'crashed') {
      this.giveUp(restore(reply.failure));
    } else if (reply.kind === 'output') {
      process[reply.stream].write(reply.chunk);
    } else if (reply.kind === 'progress') {
      this.callerOf(reply.id)?.onProgress?.(reply.value as never);
    } else {
      const { id, outcome } = reply;
      const caller = this.callerOf(id);
      this.forget(id);
      if ('value' in outcome) caller?.send(outcome.value as never);
      else caller?.croak(restore(outcome));
    }
  }

  /** Finds the caller of a call, and tells the loop's `Insight` that its callback runs next. */
  private callerOf(id: number): Caller | undefined {
    const caller = this.callers.get(id);
    if (caller !== undefined) this.core?.insight.calling(caller);
    return caller;
  }

  private forget(id: number): void {
    if (!this.callers.delete(id) || this.callers.size > 0) return;
    this.notifier.stop();
    this.startCheck?.cancel();
    this.endJob?.();
  }

  private checkStart(): void {
    // A helper that cannot load the addon reports that without a wake-up.
    const reply = this.takeReply();
    if (reply !== undefined) {
      this.receive(reply);
      return;
    }
    const seconds = process.uptime() - this.startTime;
    const error =
      findObstacle(this.thread) ??
      (seconds > START_TIMEOUT ? threadLost(`No thread has started in ${START_TIMEOUT} seconds`) : null);
    // With the claim, a call that is reported as failed is never carried out.
    if (error !== null && Atomics.exchange(this.startClaim, 0, 1) === 0) this.giveUp(error);
    else if (seconds > START_GRACE) this.expireCalls();
  }

  private expireCalls(): void {
    for (const [id, { timeout, madeAt }] of this.callers) {
      if (timeout && process.uptime() - madeAt > timeout) this.fail(id, systemError('ETIMEDOUT', 'pthread_create'));
    }
  }

  private fail(id: number, error: unknown): void {
    const { croak } = this.callers.get(id) as Caller;
    postpone(() => croak(error));
    this.forget(id);
  }

  /** Fails the calls that are out. The next call starts a new thread. */
  private abandon(error: unknown): void {
    this.state = 'gone';
    helper = null;
    process.off(FORKED, this.onForked);
    for (const id of this.callers.keys()) this.fail(id, error);
  }

  private giveUp(error: unknown): void {
    if (this.state === 'gone') return;
    // When Node's loader runs out of descriptors, it blames the package that it could not read.
    const isFromLoader = this.state === 'starting' && errorCode(error) !== 'ERR_WORKER_INIT_FAILED';
    this.abandon((isFromLoader ? findObstacle(null) : null) ?? error);
    this.port.close();
    void this.thread.terminate();
  }

  /** The thread is not in the child, and may have held the locks of its port at the fork. So neither is touched. */
  private readonly onForked = (): void => {
    // On Node's loop no callback can run in the child.
    if (driver().poll === null) this.callers.clear();
    this.abandon(threadLost('The call was made before forkProcess, so only the parent gets its result'));
  };
}

function threadLost(message: string): Error {
  return codedError('ERR_ANYEVENT_WORKER_EXIT', message);
}

/** Gives `error` a prototype of this module's realm. Under a test runner, ports deliver objects of another. */
function adopt(error: Error): void {
  const type = Reflect.get(globalThis, error.constructor.name) as ErrorConstructor | undefined;
  Object.setPrototypeOf(error, (type ?? Error).prototype);
}

function restore({ error, properties }: Failure): unknown {
  if (typeof error !== 'object' || error === null) return error;
  if (types.isNativeError(error)) adopt(error);
  const differing = Object.entries(properties).filter(([key, value]) => Reflect.get(error, key) !== value);
  return Object.assign(error, Object.fromEntries(differing));
}

/**
 * Calls a service of the helper thread, and starts the thread at first use. If it cannot be started, the call fails.
 * Throws if `message` cannot be cloned.
 */
export function callHelper<Message, Value, Progress = never>(
  service: ServiceName,
  message: Message,
  caller: Caller<Value, Progress>,
): Call<Message> {
  driver();
  try {
    helper ??= new Helper();
  } catch (error) {
    postpone(() => caller.croak(error));
    return { steer() {}, forget() {} };
  }
  return helper.call(service, message, caller as Caller);
}

/** `callHelper` for a call with one result, which goes through `convert` to a new condvar. */
export function askHelper<Message, Result, Value = Result>(
  service: ServiceName,
  message: Message,
  entry: Caller['entry'],
  convert = (value: Value) => value as unknown as Result,
): Condvar<Result> {
  const result = condvar<Result>();
  callHelper(service, message, { entry, send: (value: Value) => result.send(convert(value)), croak: result.croak });
  return result;
}

/** Sends a setting to the helper thread if that is running. It does not start the thread. */
export function tellHelper<Message>(service: ServiceName, message: Message): void {
  helper?.post(service, 0, message);
}
