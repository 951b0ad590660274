// What passes between a thread and its helper.
import type { MessagePort } from 'node:worker_threads';

/** How the helper wakes a caller whose loop does not look at message ports. */
export type WakeUp = { asyncHandle: number; evPath: string } | { fd: number } | null;

export interface HelperData {
  readonly port: MessagePort;
  readonly wakeUp: WakeUp;
  /** The source text of programs/, from which the helper starts the workers of `forkCall`. */
  readonly programs: string;
  /** One shared cell. Whoever first changes it from 0 decides: the helper that it runs, or the caller that it must not. */
  readonly startClaim: Int32Array;
}

export type ServiceName = 'forkCall' | 'http' | 'files' | 'dns';

/** The first message with an id begins that call. Later ones with that id control it, for example to cancel it. */
export interface Request {
  readonly service: ServiceName;
  readonly id: number;
  readonly message: unknown;
}

/** Cloning an error drops its own properties, such as `code`, so they travel beside it. */
export interface Failure {
  readonly error: unknown;
  readonly properties: object;
}

export type Outcome = { value: unknown } | Failure;

export type Reply =
  | { kind: 'started' }
  | { kind: 'crashed'; failure: Failure }
  | { kind: 'output'; stream: 'stdout' | 'stderr'; chunk: Uint8Array }
  | { kind: 'progress'; id: number; value: unknown }
  | { kind: 'done'; id: number; outcome: Outcome };

export interface IdleTimer {
  start(): void;
  /** Counts from now again, unless the timer is stopped. */
  refresh(): void;
  stop(): void;
}

/** What each service of the helper thread is given when it is created. */
export interface Tools {
  readonly programs: string;
  reply(message: Reply, transfer?: ArrayBuffer[]): void;
  finish(id: number, outcome: Outcome): void;
  failure(error: unknown): Failure;
  idleTimer(seconds: number, why: string, syscall: string, onTimeout: (error: Error) => void): IdleTimer;
}

/** Handles a message. A promise that it returns, or an error that it throws, becomes the outcome of the call. */
export type Service<Message> = (id: number, message: Message) => Promise<unknown> | undefined;
