import type { Summary } from './statistics.js';

/** Named numbers: the parameters of a job, the work that it did, or what was measured. */
export type Numbers = Record<string, number>;

/** What a contender's process prints, as one line of JSON. */
export interface Outcome {
  work: Numbers;
  metrics: Numbers;
}

/** One process of one contender. */
export interface Job {
  task: string;
  parameters: Numbers;
  /** The process stays for all rounds, and measures one for each line of its input. */
  stays?: boolean;
  /** The counts and checksums that every contender must arrive at. */
  work: Numbers;
}

export interface Conditions {
  isQuick: boolean;
  descriptorLimit: number;
}

export interface Plan {
  description: string;
  jobs: Job[];
}

/** Less is better, for every metric. */
export interface Metric {
  name: string;
  unit: string;
}

/** The rounds of a metric, if that contender was measured. The default metric is the workload's first. */
export type Figures = (contender: string, metric?: string) => Summary | undefined;

export interface Target {
  text: string;
  unit: string;
  contenders: string[];
  figure(figures: Figures, contender: string): number | undefined;
  isMet(figure: number): boolean;
}

export interface Workload {
  name: string;
  contenders: string[];
  /** Ratios are against the best of these. */
  baseline: string[];
  /** The first one is the headline. */
  metrics: Metric[];
  targets: Target[];
  /** In place of the default, where a round is long or is a median in itself. */
  rounds?: number;
  /** About how long one contender takes for one round, for telling the time left. */
  turnSeconds?: number;
  /** Throws `Unavailable` if it cannot run here. */
  plan(conditions: Conditions, probed?: Numbers): Plan;
  /** A job that the first of the baseline does ahead of all others. `plan` gets its metrics. */
  probe?(conditions: Conditions): Job;
  /** Makes one sample of the metrics of the plan's jobs. By default they are merged. */
  combine?(metrics: Numbers[]): Numbers;
}

export type Command = [file: string, ...args: string[]];

export interface Contender {
  name: string;
  label: string;
  /** Gives the command that a job's arguments are added to. Throws `Unavailable` if it cannot run here. */
  prepare(): Promise<Command>;
}

/** Something cannot run on this machine. It is reported as skipped, with the message as the reason. */
export class Unavailable extends Error {}
