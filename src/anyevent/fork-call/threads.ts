// The programs of forkCall's threads. They are passed as text, so each uses nothing but its arguments.
//
// Node reports the death of a worker only to the loop of the thread that made it, and that loop stands
// still inside a blocking `recv`. So a supervisor thread makes the workers, and passes on what they do.
import type { MessagePort } from 'node:worker_threads';

/** How the supervisor wakes a caller whose loop does not look at message ports. */
export type WakeUp = { asyncHandle: number; evPath: string } | { fd: number } | null;

export interface SupervisorData {
  readonly port: MessagePort;
  readonly wakeUp: WakeUp;
  readonly workerProgram: string;
}

export interface Job {
  readonly id: number;
  readonly source: string;
  readonly args: unknown[];
  readonly env: NodeJS.ProcessEnv;
  /** The file that the function's `require` resolves from. */
  readonly requireFrom: string;
}

export interface Request {
  readonly maxForks: number;
  readonly job?: Job;
}

/** Cloning an error drops its own properties, such as `code`, so they travel beside it. */
export type Outcome = { value: unknown } | { error: unknown; properties: object };

export type Reply =
  | { kind: 'started' }
  | { kind: 'output'; stream: 'stdout' | 'stderr'; chunk: Uint8Array }
  | { kind: 'done'; id: number; outcome: Outcome };

export async function workerMain(load: NodeJS.Require): Promise<void> {
  const { parentPort, workerData } = load('node:worker_threads') as typeof import('node:worker_threads');
  const { source, args, requireFrom } = workerData as Job;

  function failure(error: unknown): Outcome {
    if (!(error instanceof Error)) return { error, properties: {} };
    // A DOMException does not survive cloning.
    const { name, message, stack } = error;
    const cloneable = error instanceof DOMException ? Object.assign(new Error(message), { stack }) : error;
    const plain = Object.entries(error).filter(([, value]) => Object(value) !== value && typeof value !== 'symbol');
    return { error: cloneable, properties: { name, ...Object.fromEntries(plain) } };
  }

  let outcome: Outcome;
  try {
    const fn = new Function('require', `return ${source}`)(load('node:module').createRequire(requireFrom));
    outcome = { value: await fn(...args) };
  } catch (error) {
    outcome = failure(error);
  }
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
  try {
    parentPort?.postMessage({ forkCallOutcome: outcome });
  } catch (error) {
    parentPort?.postMessage({ forkCallOutcome: failure(error) });
  }
}

export function supervisorMain(load: NodeJS.Require): void {
  const { Worker, workerData } = load('node:worker_threads') as typeof import('node:worker_threads');
  const { port, wakeUp, workerProgram } = workerData as SupervisorData;
  const queue: Job[] = [];
  let runningCount = 0;
  let maxForks = 0;

  function reply(message: Reply): void {
    port.postMessage(message);
    if (wakeUp === null) return;
    try {
      if ('fd' in wakeUp) load('node:fs').writeSync(wakeUp.fd, '.');
      else load(wakeUp.evPath).sendAsync(wakeUp.asyncHandle);
    } catch (error) {
      // A full pipe rings already.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
    }
  }

  // A worker's uncaught error arrives as a look-alike, which would be cloned as a plain object.
  function failure(error: unknown): Outcome {
    if (!(error instanceof Error)) return { error, properties: {} };
    const { name, message, stack, code } = error as NodeJS.ErrnoException;
    return { error: Object.assign(new Error(message), { stack }), properties: { name, code } };
  }

  function died(exitCode: number): Outcome {
    const error = new Error(`The thread of forkCall ended with code ${exitCode} before its function had a result`);
    return { error, properties: { code: 'ERR_ANYEVENT_WORKER_EXIT', exitCode } };
  }

  function start(job: Job): void {
    const worker = new Worker(workerProgram, { eval: true, workerData: job, env: job.env, stdout: true, stderr: true });
    let outcome: Outcome | undefined;
    runningCount++;
    for (const stream of ['stdout', 'stderr'] as const) {
      worker[stream].on('data', (chunk) => reply({ kind: 'output', stream, chunk }));
    }
    const end = (result: Outcome): void => {
      outcome ??= result;
      void worker.terminate();
    };
    // The function may post messages of its own, as a module does that finds itself in a worker.
    worker.on('message', (message) => message?.forkCallOutcome && end(message.forkCallOutcome));
    worker.on('messageerror', (error) => end(failure(error)));
    worker.on('error', (error) => end(failure(error)));
    worker.on('exit', (exitCode) => {
      runningCount--;
      finish(job, outcome ?? died(exitCode));
      startQueued();
    });
  }

  function finish({ id }: Job, outcome: Outcome): void {
    try {
      reply({ kind: 'done', id, outcome });
    } catch (error) {
      reply({ kind: 'done', id, outcome: failure(new Error(String(error))) });
    }
  }

  function startQueued(): void {
    while (runningCount < maxForks && queue.length > 0) {
      const job = queue.shift() as Job;
      try {
        start(job);
      } catch (error) {
        finish(job, failure(error));
      }
    }
  }

  port.on('message', (request: Request) => {
    maxForks = request.maxForks;
    if (request.job !== undefined) queue.push(request.job);
    startQueued();
  });
  reply({ kind: 'started' });
}
