// One long-lived helper thread runs Node's asynchronous APIs, which stand still here during a blocking `recv`.
import { types } from 'node:util';
import type { MessagePort, Worker } from 'node:worker_threads';
import { codedError } from '../../base/errors.js';
import type { LoopEntry, Subject } from '../../base/tracing.js';
import { type Condvar, condvar } from '../condvar.js';
import { driver } from '../detect.js';
import { type Guard, workFor } from '../guard.js';
import { loadThreads } from '../lazy.js';
import { postpone } from '../postpone.js';
import { timer } from '../watchers.js';
import type { HelperData, Reply, Request, ServiceName } from './messages.js';
import { type Notifier, openNotifier } from './notifier.js';

/** The source of programs/, set by our bundler. Unlike functions, a string survives an application's bundler. */
declare const THREAD_PROGRAMS: string;
const MAIN = 'helperMain({ forkCall: forkCallService, http: httpService, files: filesService, dns: dnsService });';

/** In seconds. A blocking `recv` cannot see the worker's 'error' event, so only a timeout shows a failed start. */
const START_TIMEOUT = 30;

/** Receives the progress and the outcome of a call. */
export interface Caller<Value = never, Progress = never> {
  /** For `keptAliveBy`. */
  readonly entry: { type: string } & Partial<LoopEntry>;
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
  private readonly callers = new Map<number, Caller & Subject>();
  private readonly port: MessagePort;
  private readonly notifier: Notifier;
  private readonly thread: Worker;
  private releaseClock: (() => void) | undefined;
  private startTimeout: Guard | null = null;
  private hasStarted = false;
  private lastId = 0;

  constructor() {
    const { MessageChannel, Worker } = loadThreads();
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.notifier = openNotifier(
      port1,
      (reply) => this.receive(reply),
      () => [...this.callers.values()],
    );
    const workerData: HelperData = { port: port2, wakeUp: this.notifier.wakeUp, programs: THREAD_PROGRAMS };
    // Without the process's own options: `--input-type` or a preload is not meant for these threads.
    const options = { eval: true, execArgv: [], workerData, transferList: [port2] };
    this.thread = new Worker(`${THREAD_PROGRAMS}\n${MAIN}`, options);
    this.thread.on('error', (error) => this.giveUp(error)).unref();
  }

  post(service: ServiceName, id: number, message: unknown): void {
    this.port.postMessage({ service, id, message } satisfies Request);
  }

  call<Message>(service: ServiceName, message: Message, caller: Caller): Call<Message> {
    const id = ++this.lastId;
    // Start listening before the request is posted, since a wake-up with no listener is lost.
    if (this.callers.size === 0) this.notifier.start();
    this.releaseClock ??= this.core?.clock?.hold();
    const subject = { ...caller, _entry: () => ({ callback: '', ...caller.entry }) };
    this.core?.insight.made(subject);
    this.callers.set(id, subject);
    try {
      this.post(service, id, message);
    } catch (error) {
      this.forget(id);
      throw error;
    }
    if (!this.hasStarted)
      this.startTimeout ??= workFor(null, timer({ after: START_TIMEOUT, cb: () => this.checkStarted() }));
    return { steer: (next) => this.post(service, id, next), forget: () => this.forget(id) };
  }

  private receive(reply: Reply): void {
    if (reply.kind === 'started') {
      this.hasStarted = true;
      this.startTimeout?.cancel();
    } else if (reply.kind === 'output') {
      process[reply.stream].write(reply.chunk);
    } else if (reply.kind === 'progress') {
      this.callerOf(reply.id)?.onProgress?.(reply.value as never);
    } else {
      const { id, outcome } = reply;
      const caller = this.callerOf(id);
      this.forget(id);
      if ('value' in outcome) caller?.send(outcome.value as never);
      else caller?.croak(restore(outcome.error, outcome.properties));
    }
  }

  /** Finds the caller of a call, and tells the loop's `Insight` that its callback runs next. */
  private callerOf(id: number): Caller | undefined {
    const caller = this.callers.get(id);
    if (caller !== undefined) this.core?.insight.calling(caller);
    return caller;
  }

  private forget(id: number): void {
    this.callers.delete(id);
    if (this.callers.size > 0) return;
    this.notifier.stop();
    this.startTimeout?.cancel();
    this.releaseClock?.();
    this.startTimeout = null;
    this.releaseClock = undefined;
  }

  /** The timeout may be false: the reply may be waiting unread, or a fake clock may have been advanced. */
  private checkStarted(): void {
    const received = loadThreads().receiveMessageOnPort(this.port);
    if (received !== undefined) this.receive(received.message);
    else if (this.releaseClock === undefined) {
      this.giveUp(codedError('ERR_ANYEVENT_WORKER_EXIT', `No thread has started in ${START_TIMEOUT} seconds`));
    }
  }

  private giveUp(error: Error): void {
    if (helper === this) helper = null;
    for (const [id, { croak }] of this.callers) {
      postpone(() => croak(error));
      this.forget(id);
    }
    this.port.close();
    void this.thread.terminate();
  }
}

/** Gives `error` a prototype of this module's realm. Under a test runner, ports deliver objects of another. */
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

/** Calls a service of the helper thread, and starts the thread at first use. Throws if `message` cannot be cloned. */
export function callHelper<Message, Value, Progress = never>(
  service: ServiceName,
  message: Message,
  caller: Caller<Value, Progress>,
): Call<Message> {
  helper ??= new Helper();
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
