// Node reports the death of a worker only to the loop of the thread that made it, and that loop stands
// still inside a blocking `recv`. So the helper thread makes the workers, and passes on what they do.
import type { Outcome, Service, Tools } from '../messages.js';

export interface Job {
  readonly source: string;
  readonly args: unknown[];
  readonly env: NodeJS.ProcessEnv;
  /** The file that the function's `require` resolves from. */
  readonly requireFrom: string;
}

export interface ForkMessage {
  readonly maxForks: number;
  readonly job?: Job;
}

export async function workerMain(failure: Tools['failure']): Promise<void> {
  const { parentPort, workerData } = require('node:worker_threads') as typeof import('node:worker_threads');
  const { source, args, requireFrom } = workerData as Job;

  let outcome: Outcome;
  try {
    const fn = new Function('require', `return ${source}`)(require('node:module').createRequire(requireFrom));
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

export function forkCallService({ programs, reply, finish, failure }: Tools): Service<ForkMessage> {
  const { Worker } = require('node:worker_threads') as typeof import('node:worker_threads');
  const workerProgram = `${programs}\nworkerMain(failure);`;
  const queue = new Map<number, Job>();
  let runningCount = 0;
  let maxForks = 0;

  function died(exitCode: number): Outcome {
    const error = new Error(`The thread of forkCall ended with code ${exitCode} before its function had a result`);
    return { error, properties: { code: 'ERR_ANYEVENT_WORKER_EXIT', exitCode } };
  }

  function setEnvironment(env: NodeJS.ProcessEnv): void {
    for (const name of Object.keys(process.env)) if (env[name] === undefined) delete process.env[name];
    for (const [name, value] of Object.entries(env)) if (value !== undefined) process.env[name] = value;
  }

  function start(id: number, job: Job): void {
    // The worker inherits the variables. Given as `env`, a NODE_OPTIONS with a process-wide flag would be refused.
    setEnvironment(job.env);
    const worker = new Worker(workerProgram, { eval: true, execArgv: [], workerData: job, stdout: true, stderr: true });
    let outcome: Outcome | undefined;
    runningCount++;
    for (const stream of ['stdout', 'stderr'] as const) {
      worker[stream].on('data', (chunk) => reply({ kind: 'output', stream, chunk }));
    }
    const end = (result: Outcome): void => {
      outcome ??= result;
      void worker.terminate();
    };
    // Other messages are ignored: the function, or a module that it loads, may post to `parentPort` too.
    worker.on('message', (message) => message?.forkCallOutcome && end(message.forkCallOutcome));
    worker.on('messageerror', (error) => end(failure(error)));
    worker.on('error', (error) => end(failure(error)));
    worker.on('exit', (exitCode) => {
      runningCount--;
      finish(id, outcome ?? died(exitCode));
      startQueued();
    });
  }

  function startQueued(): void {
    for (const [id, job] of queue) {
      if (runningCount >= maxForks) return;
      queue.delete(id);
      try {
        start(id, job);
      } catch (error) {
        finish(id, failure(error));
      }
    }
  }

  return (id, message) => {
    maxForks = message.maxForks;
    if (message.job !== undefined) queue.set(id, message.job);
    startQueued();
  };
}
