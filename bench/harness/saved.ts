// The file of --results, which outlasts a run that is cut short, and lets one workload be measured anew.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { WORKLOADS } from '../workloads/index.js';
import { judgeRuns, type Report, type Result } from './results.js';
import type { Workload } from './types.js';

function parse(text: string): Partial<Report> | null {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** Gives what `file` holds, or `fresh` if there is none. Figures taken under other conditions are not mixed in. */
export function loadResults(file: string, fresh: Report): Report {
  if (!existsSync(file)) return { ...fresh, workloads: [] };
  const { machine, quick, workloads } = parse(readFileSync(file, 'utf8')) ?? {};
  if (!Array.isArray(workloads)) throw new RangeError('--results must name a new file, or one that it has written');
  if (machine === fresh.machine && quick === fresh.quick) return { machine, quick, workloads };
  throw new RangeError(`--results names a file with other figures: ${quick ? '--quick' : 'full'} sizes on ${machine}`);
}

/** A ratio is taken round by round, so runs can be joined only if they have the same contenders. */
export function checkAddable(saved: Report, workloads: Workload[]): void {
  for (const { name, contenders } of workloads) {
    const earlier = saved.workloads.find((each) => each.name === name)?.rows.map(({ contender }) => contender);
    if (earlier === undefined || earlier.join() === contenders.join()) continue;
    throw new RangeError(`--add needs the contenders that ${name} was saved with: ${earlier.join(', ')}`);
  }
}

/** Puts `result` in `saved` and in its file. It replaces an earlier one of that workload, or with `isAdding` joins it. */
export function saveResult(file: string, saved: Report, result: Result, isAdding: boolean): void {
  const isNamesake = ({ name }: { name: string }): boolean => name === result.name;
  const runs = [...(isAdding ? saved.workloads.filter(isNamesake) : []), result];
  const newestFirst = [judgeRuns(WORKLOADS.find(isNamesake) as Workload, runs), ...saved.workloads];
  saved.workloads = WORKLOADS.flatMap(({ name }) => newestFirst.find((each) => each.name === name) ?? []);
  writeFileSync(`${file}.part`, JSON.stringify(saved));
  renameSync(`${file}.part`, file);
}
