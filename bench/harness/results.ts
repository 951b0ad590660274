import { type Summary, summarize } from './statistics.js';
import { speedUp } from './targets.js';
import type { Contender, Figures, Metric, Numbers, Workload } from './types.js';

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

/** What one contender did: a sample for each round, or why there is none. */
interface Sampled {
  contender: Pick<Contender, 'name' | 'label'>;
  samples: Numbers[];
  skipped?: string;
}

function toRow({ contender, samples, skipped }: Sampled): Row {
  const names = Object.keys(samples[0] ?? {});
  const metrics = Object.fromEntries(names.map((name) => [name, summarize(samples.map((sample) => sample[name]))]));
  return { contender: contender.name, label: contender.label, skipped, metrics };
}

export function figuresOf({ rows, metrics }: Pick<Result, 'rows' | 'metrics'>): Figures {
  return (contender, metric = metrics[0].name) => rows.find((row) => row.contender === contender)?.metrics[metric];
}

export function judge(
  workload: Workload,
  { description, entries }: { description: string; entries: Sampled[] },
): Result {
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

/** A row may itself be of several runs. */
function rangesOf(rows: Row[]): Record<string, Range> {
  const over = (name: string, figureOf: (row: Row) => number): [string, Range] => {
    const figures = rows.flatMap((row) => row.ranges?.[name] ?? figureOf(row));
    return [name, [Math.min(...figures), Math.max(...figures)]];
  };
  const [{ metrics, speedUp }] = rows;
  const ranges = Object.keys(metrics).map((name) => over(name, (row) => row.metrics[name].median));
  if (speedUp !== undefined) ranges.push(over('speedUp', (row) => row.speedUp as number));
  return Object.fromEntries(ranges);
}

function samplesOf({ metrics }: Row): Numbers[] {
  const all = Object.entries(metrics);
  const sampleOf = (round: number) => Object.fromEntries(all.map(([name, { samples }]) => [name, samples[round]]));
  return Array.from({ length: all[0]?.[1].samples.length ?? 0 }, (_, round) => sampleOf(round));
}

/** Judges the rounds of runs with the same contenders together. A contender that one of them skipped is skipped. */
export function judgeRuns(workload: Workload, runs: Result[]): Result {
  if (runs.length === 1) return runs[0];
  const rowsOf = (index: number) => runs.map((run) => run.rows[index]);
  const entries = runs[0].rows.map(({ contender: name, label }, index) => {
    const { skipped } = rowsOf(index).find((row) => row.skipped !== undefined) ?? {};
    return {
      contender: { name, label },
      skipped,
      samples: skipped === undefined ? rowsOf(index).flatMap(samplesOf) : [],
    };
  });
  const result = judge(workload, { description: runs[0].description, entries });
  for (const [index, row] of result.rows.entries()) if (row.skipped === undefined) row.ranges = rangesOf(rowsOf(index));
  return result;
}
