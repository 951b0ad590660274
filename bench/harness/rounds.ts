import { isDeepStrictEqual } from 'node:util';
import { contendersNamed } from '../contenders/index.js';
import { Conversation } from './conversation.js';
import { execute, messageOf } from './system.js';
import {
  type Command,
  type Conditions,
  type Contender,
  type Job,
  type Numbers,
  type Outcome,
  Unavailable,
  type Workload,
} from './types.js';

/** What one contender did on one workload: a sample for each round, or why there is none. */
export interface Entry {
  contender: Contender;
  samples: Numbers[];
  skipped?: string;
  /** The process of a job that stays. */
  resident?: Conversation;
}

export interface Measurement {
  description: string;
  entries: Entry[];
}

export interface RoundOptions extends Conditions {
  rounds: number;
  /** `share` is how much of the rounds is done, from 0 to 1. */
  onProgress(text: string, share: number): void;
}

async function outputOf(entry: Entry, job: Job): Promise<string> {
  const parameters = Object.entries(job.parameters).map(([name, value]) => `${name}=${value}`);
  const command: Command = [...(await entry.contender.prepare()), job.task, ...parameters];
  if (!job.stays) return execute(command);
  entry.resident ??= new Conversation(command);
  return entry.resident.ask();
}

async function runJob(entry: Entry, job: Job): Promise<Numbers> {
  const outcome: Outcome | { skipped: string } = JSON.parse(await outputOf(entry, job));
  if ('skipped' in outcome) throw new Unavailable(outcome.skipped);
  if (!isDeepStrictEqual(outcome.work, job.work)) {
    throw new Error(`it did different work: ${JSON.stringify(outcome.work)} in place of ${JSON.stringify(job.work)}`);
  }
  return outcome.metrics;
}

async function addSample(workload: Workload, jobs: Job[], entry: Entry): Promise<void> {
  try {
    const metrics: Numbers[] = [];
    for (const job of jobs) metrics.push(await runJob(entry, job));
    entry.samples.push(workload.combine?.(metrics) ?? Object.assign({}, ...metrics));
  } catch (error) {
    if (!(error instanceof Unavailable)) {
      throw new Error(`${entry.contender.label} failed on ${workload.name}: ${messageOf(error)}`, { cause: error });
    }
    entry.skipped = error.message;
    entry.samples = [];
  }
}

async function probe(workload: Workload, conditions: Conditions): Promise<Numbers | undefined> {
  if (workload.probe === undefined) return undefined;
  const entry: Entry = { contender: contendersNamed(workload.baseline)[0], samples: [] };
  try {
    return await runJob(entry, workload.probe(conditions));
  } finally {
    await entry.resident?.end();
  }
}

/** Each comes after each other equally often, since one may go on collecting garbage in the next one's turn. */
function inOrderOf(round: number, entries: Entry[]): Entry[] {
  const { length } = entries;
  const zigzag = (turn: number) => (turn % 2 === 1 ? (turn + 1) / 2 : length - turn / 2);
  const order = entries.map((_, turn) => entries[(round + zigzag(turn)) % length]);
  return Math.floor(round / length) % 2 === 0 ? order : order.reverse();
}

/** Gives each contender one turn a round, so that a change in the machine's speed meets them all. */
export async function measure(
  workload: Workload,
  contenders: Contender[],
  options: RoundOptions,
): Promise<Measurement> {
  const entries: Entry[] = contenders.map((contender) => ({ contender, samples: [] }));
  try {
    const { description, jobs } = workload.plan(options, await probe(workload, options));
    for (let round = 0; round < options.rounds; round++) {
      for (const [turn, entry] of inOrderOf(round, entries).entries()) {
        if (entry.skipped !== undefined) continue;
        options.onProgress(
          `${workload.name}, round ${round + 1} of ${options.rounds}: ${entry.contender.label}`,
          (round + turn / entries.length) / options.rounds,
        );
        await addSample(workload, jobs, entry);
      }
    }
    return { description, entries };
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    return { description: 'cannot run here', entries: entries.map((entry) => ({ ...entry, skipped: error.message })) };
  } finally {
    await Promise.all(entries.map(({ resident }) => resident?.end()));
  }
}
