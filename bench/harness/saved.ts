// The file of --results, which outlasts a run that is cut short, and lets one workload be measured anew.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { WORKLOADS } from '../workloads/index.js';
import type { Report, Result } from './results.js';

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

/** Adds `result` to `saved` and to its file, in place of an earlier one of that workload. */
export function saveResult(file: string, saved: Report, result: Result): void {
  const newestFirst = [result, ...saved.workloads];
  saved.workloads = WORKLOADS.flatMap(({ name }) => newestFirst.find((each) => each.name === name) ?? []);
  writeFileSync(`${file}.part`, JSON.stringify(saved));
  renameSync(`${file}.part`, file);
}
