import type { Entry, Measurement } from './rounds.js';
import { type Summary, summarize } from './statistics.js';
import { speedUp } from './targets.js';
import type { Figures, Metric, Workload } from './types.js';

export interface Row {
  contender: string;
  label: string;
  skipped?: string;
  metrics: Record<string, Summary>;
  /** How many times as fast as the best of the baseline. */
  speedUp?: number;
  /** Of several runs: the least and the most of `speedUp`, and of each metric's median. */
  ranges?: Record<string, Range>;
}

export type Range = [least: number, most: number];

export interface Verdict {
  target: string;
  contender: string;
  figure: number;
  unit: string;
  met: boolean;
}

export interface Result {
  name: string;
  description: string;
  metrics: Metric[];
  rows: Row[];
  /** Only for the targets whose contenders were all measured. */
  verdicts: Verdict[];
}

/** What `--json` prints. */
export interface Report {
  machine: string;
  quick: boolean;
  workloads: Result[];
}

function toRow({ contender, samples, skipped }: Entry): Row {
  const names = Object.keys(samples[0] ?? {});
  const metrics = Object.fromEntries(names.map((name) => [name, summarize(samples.map((sample) => sample[name]))]));
  return { contender: contender.name, label: contender.label, skipped, metrics };
}

export function figuresOf({ rows, metrics }: Pick<Result, 'rows' | 'metrics'>): Figures {
  return (contender, metric = metrics[0].name) => rows.find((row) => row.contender === contender)?.metrics[metric];
}

export function judge(workload: Workload, { description, entries }: Measurement): Result {
  const { name, metrics, baseline, targets } = workload;
  const rows = entries.map(toRow);
  const figures = figuresOf({ rows, metrics });
  const measuredBaseline = baseline.filter((contender) => figures(contender) !== undefined);
  for (const row of rows) row.speedUp = speedUp(figures, row.contender, measuredBaseline);
  const verdicts = targets.flatMap((target) =>
    target.contenders.flatMap((contender) => {
      const figure = target.figure(figures, contender);
      if (figure === undefined) return [];
      return { target: target.text, contender, figure, unit: target.unit, met: target.isMet(figure) };
    }),
  );
  return { name, description, metrics, rows, verdicts };
}

function rangesOf(rows: Row[]): Record<string, Range> {
  const over = (figures: number[]): Range => [Math.min(...figures), Math.max(...figures)];
  const [{ metrics, speedUp }] = rows;
  const ranges = Object.keys(metrics).map((name) => [name, over(rows.map((row) => row.metrics[name].median))]);
  if (speedUp !== undefined) ranges.push(['speedUp', over(rows.map((row) => row.speedUp as number))]);
  return Object.fromEntries(ranges);
}

/** Judges the rounds of all runs together. A contender that one of them skipped is skipped. */
export function judgeRuns(workload: Workload, runs: Measurement[]): Result {
  const entries = runs[0].entries.map((first, index) => {
    const all = runs.map((run) => run.entries[index]);
    const skipped = all.find((entry) => entry.skipped !== undefined);
    return skipped ?? { ...first, samples: all.flatMap(({ samples }) => samples) };
  });
  const result = judge(workload, { ...runs[0], entries });
  if (runs.length === 1) return result;
  const each = runs.map((run) => judge(workload, run).rows);
  for (const [index, row] of result.rows.entries()) {
    if (row.skipped === undefined) row.ranges = rangesOf(each.map((rows) => rows[index]));
  }
  return result;
}
