// What passes between a thread and its helper.
import type { MessagePort } from 'node:worker_threads';

/** How the helper wakes a caller whose loop does not look at message ports. */
export type WakeUp = { asyncHandle: number; evPath: string } | { fd: number } | null;

export interface HelperData {
  readonly port: MessagePort;
  readonly wakeUp: WakeUp;
  /** All the programs, as a script. */
  readonly programs: string;
}

export type ServiceName = 'forkCall' | 'http' | 'files' | 'dns';

/** The first message with an id begins that call, and later ones steer it. */
export interface Request {
  readonly service: ServiceName;
  readonly id: number;
  readonly message: unknown;
}

/** Cloning an error drops its own properties, such as `code`, so they travel beside it. */
export type Outcome = { value: unknown } | { error: unknown; properties: object };

export type Reply =
  | { kind: 'started' }
  | { kind: 'output'; stream: 'stdout' | 'stderr'; chunk: Uint8Array }
  | { kind: 'progress'; id: number; value: unknown }
  | { kind: 'done'; id: number; outcome: Outcome };

/** What a service on the helper thread is made with. */
export interface Tools {
  readonly load: NodeJS.Require;
  readonly programs: string;
  reply(message: Reply, transfer?: ArrayBuffer[]): void;
  finish(id: number, outcome: Outcome): void;
  failure(error: unknown): Outcome;
}

/** If it returns a promise, or throws, that is the outcome of the call. */
export type Service<Message> = (id: number, message: Message) => Promise<unknown> | undefined;
