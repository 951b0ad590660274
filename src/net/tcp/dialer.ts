import { addAbortListener, removeAbortListener } from '../../base/abort.js';
import { ERROR, WRITE } from '../../base/constants.js';
import { aborted, errorCode, wrongState } from '../../base/errors.js';
import { systemError } from '../../base/system-error.js';
import type { Subject } from '../../base/tracing.js';
import { addon } from '../../binding/addon.js';
import type { Loop } from '../../loop/loop.js';
import { Task } from '../../watchers/helpers.js';
import type { IoWatcher } from '../../watchers/io.js';
import type { Settle } from '../callbacks.js';
import type { HandleSettings } from '../handle/handle-options.js';
import { closeOwned, disown, own, type Resource, track, untrack } from '../ownership.js';
import { connect, type Endpoint, finishConnect, locate, type Origin } from '../sockets.js';

/** How long to wait for one address before the next is tried in parallel. */
const HEAD_START_SECONDS = 0.25;

/** The checked options of one `tcpConnect`. The dialer's watchers work for it. */
export interface DialRequest extends Subject {
  readonly settings: HandleSettings;
  readonly origin: Origin;
  readonly signal: AbortSignal | undefined;
}

/** Connects to the first of some endpoints that answers. */
export class Dialer implements Resource {
  /** Gives up a look-up that is to lead to `dial`. */
  stopLookup: (() => void) | null = null;
  private readonly loop: Loop;
  private readonly request: DialRequest;
  private readonly onSettled: Settle<number>;
  private readonly deadline: Task | null;
  private readonly attempts = new Set<IoWatcher>();
  private readonly errors: Error[] = [];
  private headStart: Task | null = null;
  private untried: Endpoint[] = [];
  private isSettled = false;

  /** The timeout counts from here, so that it covers a look-up before `dial`. `onSettled` takes over the socket. */
  constructor(request: DialRequest, onSettled: Settle<number>) {
    const { loop, timeout } = request.settings;
    this.loop = loop;
    this.request = request;
    this.onSettled = onSettled;
    this.deadline = timeout > 0 ? this.newTask(() => this.expire()) : null;
    this.deadline?.runIn(timeout);
    track(loop, this);
    addAbortListener(request.signal, this);
  }

  dial(endpoints: Endpoint[]): void {
    if (this.isSettled) return;
    this.untried = endpoints;
    this.tryNext();
  }

  fail(error: unknown): void {
    if (this.isSettled) return;
    this.settle();
    this.onSettled((error || wrongState(`Connecting failed with ${error}`)) as Error);
  }

  onLoopDestroyed(error: Error): void {
    this.fail(error);
  }

  /** This object is the signal's listener. */
  handleEvent(): void {
    this.fail(aborted(this.request.signal as AbortSignal));
  }

  private newTask(callback: () => void): Task {
    return new Task(this.loop._core, this.request, this.request.settings.priority, callback).ref();
  }

  /** First checks the attempts: the timer may fire before the event of a connection that was made in time. */
  private expire(): void {
    for (const attempt of [...this.attempts]) {
      if (this.attempts.has(attempt) && addon.readiness(attempt.fd, WRITE) !== 0) attempt.invoke(WRITE);
    }
    this.fail(systemError('ETIMEDOUT', 'connect'));
  }

  /** An error of `prepare` fails the whole call, not one address. `prepare` may also abort, or destroy the loop. */
  private prepare(prepare: (fd: number) => void, fd: number): void {
    try {
      prepare(fd);
    } catch (error) {
      this.fail(error);
    }
    if (this.isSettled) throw systemError('ECANCELED', 'connect');
  }

  private tryNext(): void {
    for (let endpoint = this.untried.shift(); endpoint !== undefined; endpoint = this.untried.shift()) {
      if (!this.begin(endpoint)) continue;
      if (this.untried.length === 0) return;
      this.headStart ??= this.newTask(() => this.tryNext());
      // Stopping drops the event of a head start that has run out in this iteration.
      this.headStart.stop().runIn(HEAD_START_SECONDS);
      return;
    }
    if (this.attempts.size > 0) return;
    const { errors } = this;
    const message = errors.map((error) => error.message).join('; ');
    const code = errorCode(errors[0]);
    this.fail(errors.length === 1 ? errors[0] : Object.assign(new AggregateError(errors, message), { code }));
  }

  /** Returns whether the attempt is under way. */
  private begin(endpoint: Endpoint): boolean {
    const { host, port, path } = endpoint;
    const { origin, settings } = this.request;
    const { localAddress, localPort, prepare } = origin;
    const guardedPrepare = prepare && ((socket: number) => this.prepare(prepare, socket));
    let fd = -1;
    try {
      // The fields are named, since spreading objects takes V8's slow path, which costs 3% of a connection.
      fd = connect({ host, port, path, localAddress, localPort, prepare: guardedPrepare });
      own(this.loop, fd);
      const onReady = (attempt: IoWatcher, revents: number) => this.finish(attempt, revents, endpoint);
      this.attempts.add(this.loop.io(fd, WRITE, onReady, { priority: settings.priority })._workFor(this.request));
      return true;
    } catch (error) {
      if (fd >= 0) closeOwned(this.loop, fd);
      this.errors.push(error as Error);
      return false;
    }
  }

  private finish(attempt: IoWatcher, revents: number, { host, port, path }: Endpoint): void {
    const { fd } = attempt.stop();
    const isLost = (revents & ERROR) !== 0;
    this.attempts.delete(attempt);
    try {
      if (isLost) throw systemError('EBADF', 'connect');
      finishConnect(fd);
    } catch (error) {
      if (isLost) disown(this.loop, fd);
      else closeOwned(this.loop, fd);
      this.errors.push(locate(error as Error, path ?? String(host), port));
      this.tryNext();
      return;
    }
    this.settle();
    this.onSettled(null, fd);
  }

  private settle(): void {
    this.isSettled = true;
    this.untried = [];
    this.stopLookup?.();
    this.deadline?.stop();
    this.headStart?.stop();
    removeAbortListener(this.request.signal, this);
    untrack(this.loop, this);
    for (const attempt of this.attempts) closeOwned(this.loop, attempt.stop().fd);
    this.attempts.clear();
  }
}
